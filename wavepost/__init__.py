"""S-parameters of defects in rectangular waveguide, with an error bar, and their de-embedding.

The names in `__init__.pyi`, `wavepost.deembed` and `wavepost.results.figures` are the public
interface. Each is loaded on first use, so that the command line starts quickly.
"""

from lazy_loader import attach_stub

__getattr__, __dir__, _names = attach_stub(__name__, __file__)
__all__ = [name for name in _names if name not in ("__version__", "deembed")]
