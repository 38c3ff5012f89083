"""Solving a sweep's points on a pool. A structure that several points share is solved once."""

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

# This many tasks are submitted for each of the pool's slots, so that no slot stands idle.
TASKS_PER_SLOT = 3

Point = TypeVar("Point", bound=Hashable)


@dataclass(eq=False)
class Outcome:
    """The solutions and the coupling of one study, or the reason why it failed."""

    solutions: dict[str, Solution] = field(default_factory=dict)
    coupling: Coupling | None = None
    failure: str | None = None


@dataclass(eq=False)
class _Started:
    """A sweep point whose tasks have been submitted."""

    study: Study | Layout
    layouts: dict[str, Layout]  # by name, each with its latest tolerance
    keys: dict[str, str]  # the cache key of each layout, and of the coupling


class Batch(Generic[Point]):
    """Solves a sweep's points. To bound the memory, it keeps only answers that are still needed."""

    def __init__(
        self, study_at: Callable[[Point], Study | Layout], solver: str, pool: Pool, cache: Cache
    ) -> None:
        """Prepare a batch. `solver` is the name and version of the pool's engine."""
        self._study_at, self._solver, self._pool, self._cache = study_at, solver, pool, cache
        self._users: Counter[str] = Counter()  # how many unfinished points need each key
        self._answers: dict[str, Answer | str] = {}  # a string is the reason for a failure
        self._running: dict[Future[Reply], str] = {}

    def solve(
        self, costs: Mapping[Point, float], tracker: Tracker
    ) -> Iterator[tuple[Point, Outcome]]:
        """Yield each point with its outcome as it completes. `costs` are estimated CPU seconds."""
        keys = {point: self._keys(structures(self._study_at(point))) for point in costs}
        self._users.update(key for by_name in keys.values() for key in by_name.values())
        # The costliest points go first, so that no core is left with a long task at the end.
        upcoming = sorted(keys, key=lambda point: -costs[point])[::-1]
        costs = {at: 0.0 if self._cache.has(keys[at]["full"]) else costs[at] for at in costs}
        started: dict[Point, _Started] = {}
        done, spent, remaining = 0, 0.0, sum(costs.values())
        tracker.show(done, len(costs), _solved(done, len(costs)), spent, remaining)
        while upcoming or started:
            if upcoming and len(self._running) < TASKS_PER_SLOT * self._pool.slots():
                point = upcoming.pop()
                study = self._study_at(point)
                started[point] = _Started(study, structures(study), keys.pop(point))
                self._start(started[point])
            elif not self._wait_for_one():
                tracker.show(done, len(costs), _solved(done, len(costs)), spent, remaining)
            for point, started_point in list(started.items()):
                if outcome := self._outcome(started_point):
                    self._release(started.pop(point).keys.values())
                    yield point, outcome
                    done, spent, remaining = (
                        done + 1,
                        spent + costs[point],
                        remaining - costs[point],
                    )
                    tracker.show(
                        done, len(costs), _solved(done, len(costs)), spent, max(remaining, 0)
                    )

    def _keys(self, layouts: dict[str, Layout]) -> dict[str, str]:
        """Return the cache key of each layout by name, and that of a study's "coupling"."""
        keys = {name: cache_key(layout, self._solver) for name, layout in layouts.items()}
        if "post" not in layouts:
            return keys
        return keys | {"coupling": cache_key(layouts["full"], self._solver, "coupling")}

    def _start(self, point: _Started) -> None:
        """Submit the point's tasks, except those that are answered, running or cached."""
        for name, key in point.keys.items():
            if key in self._answers or key in self._running.values():
                continue
            if text := self._cache.get(key):
                self._answers[key] = decode(text)
                continue
            layout = point.layouts["full" if name == "coupling" else name]
            request = {"kind": key.partition(".")[2], "layout": layout.model_dump_json()}
            self._running[self._pool.submit(request)] = key

    def _wait_for_one(self) -> bool:
        """Wait up to one `TICK`, store the replies that arrived, and return whether any did."""
        ended = wait(self._running, TICK, FIRST_COMPLETED).done
        if not ended or any(future.cancelled() or future.exception() for future in ended):
            self._pool.watch()
        for future in ended:
            key = self._running.pop(future)
            reply = _reply(future, key)
            if "answer" in reply:
                self._cache.put(key, reply["answer"])
            self._answers[key] = decode(reply["answer"]) if "answer" in reply else reply["error"]
        return bool(ended)

    def _outcome(self, point: _Started) -> Outcome | None:
        """Return the point's outcome, or None while any of its tasks is unfinished.

        If some layouts turn out to need a tighter tolerance, submit them again and return None.
        """
        if not all(key in self._answers for key in point.keys.values()):
            return None
        outcome = Outcome()
        for name, key in point.keys.items():
            answer = self._answers[key]
            if isinstance(answer, str):
                return Outcome(failure=f"{name}: {answer}")
            if isinstance(answer, Solution):
                outcome.solutions[name] = answer
            else:
                outcome.coupling = answer
        tightened = finer(point.study, point.layouts, outcome.solutions, outcome.coupling)
        if not tightened:
            return outcome
        point.layouts |= tightened
        earlier_keys, point.keys = point.keys, self._keys(point.layouts)
        self._users.update(point.keys.values())
        self._release(earlier_keys.values())
        self._start(point)
        return None

    def _release(self, keys: Iterable[str]) -> None:
        """Count one user fewer of each key, and forget the answers that no point needs."""
        for key in keys:
            self._users[key] -= 1
            if not self._users[key]:
                del self._users[key], self._answers[key]


def _reply(future: Future[Reply], key: str) -> Reply:
    """Return a task's reply, or an error if the task was lost or answered for another cache key."""
    try:
        reply = future.result()
    except Exception as error:  # whatever a cluster throws, the other points go on
        return {"error": f"the task was lost: {error!r}"}
    if reply.get("key", key) != key:
        cause = "a worker has another release of wavepost or openEMS; install the same on all"
        return {"error": cause}
    return reply


def _solved(done: int, total: int) -> str:
    return f"Solved {done} of the sweep's {total} points"
