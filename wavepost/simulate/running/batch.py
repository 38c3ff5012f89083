"""Solving many studies on a pool. What they share is solved once."""

from collections import Counter
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping
from concurrent.futures import FIRST_COMPLETED, Future, wait
from dataclasses import dataclass, field
from typing import Generic, TypeVar

from wavepost.geometry.layout import Layout
from wavepost.geometry.study import Study
from wavepost.simulate.coupling import Coupling
from wavepost.simulate.plan import finer, structures
from wavepost.simulate.running.cache import Cache, cache_key
from wavepost.simulate.running.encoding import Answer, decode
from wavepost.simulate.running.pool import Pool, Reply
from wavepost.simulate.running.progress import TICK, Tracker
from wavepost.simulate.solution import Solution

# Tasks that wait for each of the pool's slots, so that none stands idle.
QUEUED = 3

Point = TypeVar("Point", bound=Hashable)


@dataclass(eq=False)
class Outcome:
    """What one study gave."""

    solutions: dict[str, Solution] = field(default_factory=dict)
    coupling: Coupling | None = None
    failure: str | None = None


@dataclass(eq=False)
class _Started:
    study: Study
    layouts: dict[str, Layout]  # by name, each with its latest tolerance
    keys: dict[str, str]  # the cache key of each, and of the coupling


class Batch(Generic[Point]):
    """Holds only the answers that unfinished points still need, so any size fits in memory."""

    def __init__(
        self, study_at: Callable[[Point], Study], solver: str, pool: Pool, cache: Cache
    ) -> None:
        """`solver` is the name and version of the pool's engine."""
        self._study_at, self._solver, self._pool, self._cache = study_at, solver, pool, cache
        self._users: Counter[str] = Counter()  # how many unfinished points need each key
        self._known: dict[str, Answer | str] = {}  # text is the reason for a failure
        self._running: dict[Future[Reply], str] = {}

    def solve(
        self, costs: Mapping[Point, float], tracker: Tracker
    ) -> Iterator[tuple[Point, Outcome]]:
        """Yield each point as it completes. `costs` has the nominal seconds that each may take."""
        keys = {point: self._keys(structures(self._study_at(point))) for point in costs}
        self._users.update(key for each in keys.values() for key in each.values())
        # The costliest go first, so that no core is left with one at the end.
        upcoming = sorted(keys, key=lambda point: -costs[point])[::-1]
        costs = {at: 0.0 if self._cache.has(keys[at]["full"]) else costs[at] for at in costs}
        started: dict[Point, _Started] = {}
        done, spent, ahead = 0, 0.0, sum(costs.values())
        tracker.show(done, len(costs), "points", spent, ahead)
        while upcoming or started:
            if upcoming and len(self._running) < QUEUED * self._pool.slots():
                point = upcoming.pop()
                study = self._study_at(point)
                started[point] = _Started(study, structures(study), keys.pop(point))
                self._start(started[point])
            elif not self._wait_for_one():
                tracker.show(done, len(costs), "points", spent, ahead)
            for point, each in list(started.items()):
                if outcome := self._outcome(each):
                    self._release(started.pop(point).keys.values())
                    yield point, outcome
                    done, spent, ahead = done + 1, spent + costs[point], ahead - costs[point]
                    tracker.show(done, len(costs), "points", spent, max(ahead, 0))

    def _keys(self, layouts: dict[str, Layout]) -> dict[str, str]:
        keys = {name: cache_key(layout, self._solver) for name, layout in layouts.items()}
        return keys | {"coupling": cache_key(layouts["full"], self._solver, "coupling")}

    def _start(self, point: _Started) -> None:
        for name, key in point.keys.items():
            if key in self._known or key in self._running.values():
                continue
            if text := self._cache.get(key):
                self._known[key] = decode(text)
                continue
            layout = point.layouts["full" if name == "coupling" else name]
            request = {"kind": key.partition(".")[2], "layout": layout.model_dump_json()}
            self._running[self._pool.submit(request)] = key

    def _wait_for_one(self) -> bool:
        """For a moment. Returns whether any task has ended."""
        ended = wait(self._running, TICK, FIRST_COMPLETED).done
        if not ended or any(future.cancelled() or future.exception() for future in ended):
            self._pool.watch()
        for future in ended:
            key = self._running.pop(future)
            reply = _reply(future, key)
            if "answer" in reply:
                self._cache.put(key, reply["answer"])
            self._known[key] = decode(reply["answer"]) if "answer" in reply else reply["error"]
        return bool(ended)

    def _outcome(self, point: _Started) -> Outcome | None:
        """None while the point waits, be it for its first answers or for finer ones."""
        if not all(key in self._known for key in point.keys.values()):
            return None
        outcome = Outcome()
        for name, key in point.keys.items():
            answer = self._known[key]
            if isinstance(answer, str):
                return Outcome(failure=f"{name}: {answer}")
            if isinstance(answer, Solution):
                outcome.solutions[name] = answer
            else:
                outcome.coupling = answer
        again = finer(point.study, point.layouts, outcome.solutions, outcome.coupling)
        if not again:
            return outcome
        point.layouts |= again
        earlier, point.keys = point.keys, self._keys(point.layouts)
        self._users.update(point.keys.values())
        self._release(earlier.values())
        self._start(point)
        return None

    def _release(self, keys: Iterable[str]) -> None:
        for key in keys:
            self._users[key] -= 1
            if not self._users[key]:
                del self._users[key], self._known[key]


def _reply(future: Future[Reply], key: str) -> Reply:
    try:
        reply = future.result()
    except Exception as error:  # whatever a cluster throws, the other points go on
        return {"error": f"the task was lost: {error!r}"}
    if reply.get("key", key) != key:
        cause = "a worker has another release of wavepost or openEMS; install the same on all"
        return {"error": cause}
    return reply
