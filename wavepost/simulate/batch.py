"""Solving many studies on a pool. What they share is solved once."""

from collections import Counter
from collections.abc import Callable, Hashable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, wait
from typing import Generic, TypeVar

from wavepost.geometry.models import Study
from wavepost.simulate.cache import Cache, cache_key
from wavepost.simulate.plan import structures
from wavepost.simulate.solution import Solution, decode
from wavepost.simulate.tasks import Pool, Reply

# Tasks that wait for each of the pool's slots, so that none stands idle.
QUEUED = 3

Point = TypeVar("Point", bound=Hashable)
Outcome = Solution | str  # the reason, if it failed


class Batch(Generic[Point]):
    """Holds only the solutions that unfinished points still need, so any size fits in memory."""

    def __init__(
        self, study_at: Callable[[Point], Study], solver: str, pool: Pool, cache: Cache
    ) -> None:
        """`solver` is the name and version of the pool's engine."""
        self._study_at, self._solver, self._pool, self._cache = study_at, solver, pool, cache
        self._keys: dict[Point, dict[str, str]] = {}  # the cache key of each structure
        self._users: Counter[str] = Counter()  # how many unfinished points need each key
        self._known: dict[str, Outcome] = {}
        self._running: dict[Future[Reply], str] = {}

    def solve(self, points: Iterable[Point]) -> Iterator[tuple[Point, dict[str, Outcome]]]:
        """Yield each point, with its structures by name, as it completes."""
        for point in points:
            layouts = structures(self._study_at(point))
            self._keys[point] = {name: cache_key(x, self._solver) for name, x in layouts.items()}
            self._users.update(self._keys[point].values())
        upcoming = list(reversed(self._keys))
        started: list[Point] = []
        while upcoming or started:
            if upcoming and len(self._running) < QUEUED * self._pool.slots:
                started.append(upcoming.pop())
                self._start(started[-1])
            else:
                self._wait_for_one()
            for point in [point for point in started if self._is_complete(point)]:
                started.remove(point)
                yield point, self._release(point)

    def _start(self, point: Point) -> None:
        for name, key in self._keys[point].items():
            if key in self._known or key in self._running.values():
                continue
            if solution := self._cache.get(key):
                self._known[key] = solution
            else:
                layout = structures(self._study_at(point))[name]
                self._running[self._pool.submit({"layout": layout.model_dump_json()})] = key

    def _wait_for_one(self) -> None:
        for future in wait(self._running, return_when=FIRST_COMPLETED).done:
            key = self._running.pop(future)
            outcome = self._known[key] = _outcome(future, key)
            if isinstance(outcome, Solution):
                self._cache.put(key, outcome)

    def _is_complete(self, point: Point) -> bool:
        return all(key in self._known for key in self._keys[point].values())

    def _release(self, point: Point) -> dict[str, Outcome]:
        keys = self._keys.pop(point)
        outcomes = {name: self._known[key] for name, key in keys.items()}
        for key in keys.values():
            self._users[key] -= 1
            if not self._users[key]:
                del self._known[key]
        return outcomes


def _outcome(future: Future[Reply], key: str) -> Outcome:
    try:
        reply = future.result()
    except Exception as error:  # whatever a cluster throws, the other points go on
        return f"the task was lost: {error!r}"
    if reply.get("key", key) != key:
        return "a worker has another release of wavepost or openEMS; install the same on all"
    return decode(reply["solution"]) if "solution" in reply else reply["error"]
