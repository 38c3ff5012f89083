"""How a shape is found from its S-parameters when there is no guess of its sizes.

A shape that the modal engine solves may offer a `Search`. It maps each key onto a coordinate from 0
to 1, and it can supply its own starting guesses. Any other shape is fitted from its drawing.
"""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from wavepost.geometry.guide import Guide

if TYPE_CHECKING:
    from wavepost.geometry.shapes.solid import Placed

# A search covers permittivities and loss tangents up to these.
MAX_PERMITTIVITY = 150.0
MAX_LOSS_TANGENT = 0.5

Keys = tuple[str, ...]
# N trial shapes: the values [N] of each key, and their approximate S11 and S21 as [2, N, F].
Scan = tuple[dict[str, np.ndarray], np.ndarray]


def permittivities_below(filling: float) -> np.ndarray:
    """Return trial permittivities from 1 up to that of the filling, 2 % apart; none in air."""
    return np.exp(np.arange(0, np.log(filling), 0.02))


class Search:
    """What a search needs to know about one kind of shape."""

    # The keys that can be searched. Each comes before any key whose range depends on it.
    keys: Keys = ()
    # The sets of free keys that are tried for an unknown defect. The slow ones come last.
    quick_variants: tuple[Keys, ...] = ()
    slow_variants: tuple[Keys, ...] = ()
    # This many of the best starting guesses are refined.
    starts = 5
    # Whether S changes so quickly with the keys that a search needs many frequencies.
    has_many_minima = False
    # Whether a search is slow, because the shape has no closed form to scan.
    is_costly = False
    # Whether a loose fit of this shape rules out every other kind.
    is_distinctive = False

    def covers(self, shape: Any, guide: Guide) -> bool:
        """Return whether this particular shape is one that the search can find."""
        return True

    def value(
        self, key: str, at: np.ndarray, others: Mapping[str, Any], free: Keys, guide: Guide
    ) -> np.ndarray:
        """Return a key's value at coordinates from 0 to 1, given the values of the `others`.

        The map keeps the shape inside the guide, and makes S about equally sensitive everywhere.
        """
        return MAX_PERMITTIVITY**at if key == "permittivity" else MAX_LOSS_TANGENT * at

    def own_keys(self, shape: Any, guide: Guide) -> Keys:
        """Return the keys that set this shape apart from others of its kind."""
        return tuple(key for key in self.keys if getattr(shape, key))

    def further_keys(self, shape: Any) -> Keys:
        """Return the keys that are worth freeing once a fit is close, such as an offset."""
        return ()

    def is_sensitive_to_further_keys(self, free: Keys) -> bool:
        """Return whether those keys can turn even a poor fit into a good one."""
        return False

    def plain(self, kind: "type[Placed]", stated: "Placed") -> "Placed":
        """Return the centred shape of this kind from which its variants differ."""
        return kind.model_construct(z=0.0)

    def scan(self, shape: Any, free: Keys, guide: Guide, frequency: np.ndarray) -> Scan | None:
        """Return trial shapes from a quick closed form; None if a grid must be solved instead."""
        return None

    def limiting_case(self, key: str, guide: Guide) -> tuple[float, str] | None:
        """Return the value from which S no longer depends on a key, and a sentence that says so.

        The shape has that case if the key is left out. It is searched on its own.
        """
        return None
