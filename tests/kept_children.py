"""Keep the solvers' processes from one test to the next.

Many solutions take less time than starting the processes that find them. The package reuses these
processes within one call, and the tests extend that to the whole session.
"""

import os

from wavepost.simulate.running.child import Children

# No child reads these variables, and they change from test to test.
IGNORED = "PYTEST_CURRENT_TEST", "WAVEPOST_CACHE"
_kept = {}


class KeptChildren(Children):
    """Children that pass on to the next pool with the same command and environment."""

    def __init__(self, command, size, extra=None):
        super().__init__(command, size, extra)
        environment = {key: value for key, value in os.environ.items() if key not in IGNORED}
        self._key = *command, frozenset((environment | self._extra).items())
        self._idle = _kept.pop(self._key, [])

    def close(self):
        with self._lock:
            _kept.setdefault(self._key, []).extend(self._idle)
            self._idle = []
        super().close()


def close_kept_children():
    while _kept:
        for child in _kept.popitem()[1]:
            child.close()
