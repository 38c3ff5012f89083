"""Chooses the least order at which a filter meets the rejections of its specification.

Each order is judged on its solved response, since the Chebyshev prototype can be far off in the
stop band. A full design is slow, so quick, rough designs first rule out the orders that clearly
fall short.
"""

from dataclasses import replace

import numpy as np

from wavepost.design.filter import Design, designed, rough_design
from wavepost.design.rejection import solved_rejections
from wavepost.design.specification import Specification
from wavepost.errors import InputError

# An order is ruled out if its rough design misses a rejection by more than this many dB.
ROUGH_MISS = 1.0
# A filter with fillets is first tried with sharp corners, which is quicker but less accurate. Its
# order is ruled out if that filter misses a rejection by more than this many dB.
SHARP_MISS = 10.0


def least_order(spec: Specification, orders: range, tolerance: float, accepted: float) -> Design:
    """Return the design of the first of `orders` whose solved response meets every rejection.

    The order in `spec` is ignored, and orders that cannot be built are passed over. The other
    arguments are those of `designed`. If no order succeeds, raise `InputError`. It says why the
    highest orders cannot be built or, if the highest can, how near the best order comes.
    """
    needed = np.array([rejection.decibels for rejection in spec.rejections])
    reached: dict[int, np.ndarray] = {}
    refusals: dict[int, InputError] = {}
    for order in orders:
        trial = replace(spec, order=order)
        try:
            if spec.fillet:
                sharp = replace(trial, fillet=0.0)
                reached[order] = solved_rejections(sharp, rough_design(sharp), 0)
                if (needed - reached[order]).max() > SHARP_MISS:
                    continue
            rough = rough_design(trial)
            reached[order] = solved_rejections(trial, rough, 0)
            if (needed - reached[order]).max() > ROUGH_MISS:
                continue
            design = designed(trial, tolerance, accepted, rough)
        except InputError as error:
            reached.pop(order, None)
            refusals[order] = error
            continue
        reached[order] = np.array(design.rejections)
        if (reached[order] >= needed).all():
            return replace(design, has_least_order=True)
    if not reached or orders[-1] in refusals:
        raise refusals[min(order for order in refusals if order > max(reached, default=0))]
    best = max(reached, key=lambda order: (reached[order] - needed).min())
    worst = int((reached[best] - needed).argmin())
    raise InputError(
        f"no filter of these {spec.kind} up to order {orders[-1]} has {needed[worst]:g} dB of "
        f"rejection at {spec.rejections[worst].frequency:g} GHz: the best, of order {best}, has "
        f"about {reached[best][worst]:.1f} dB. Ask for less rejection, a narrower pass band or "
        "less return loss. Far above the pass band, the cavities resonate again at any order"
    )
