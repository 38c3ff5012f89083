"""`wavepost doctor`: is openEMS there, and does it give right answers?"""

import numpy as np

from wavepost.errors import SolverError
from wavepost.geometry.models import Study
from wavepost.simulate.engines import Engines, for_referee


def check_installation() -> str:
    """Find openEMS and try it on one post.

    Returns:
        Which openEMS was found, and how it did. If it is missing or wrong, `SolverError` is raised.

    Example:
        >>> verdict = wavepost.check_installation()
    """
    layout = Study().layouts()["post"]
    solver = layout.solver
    with Engines() as engines:
        found = f"Found {engines[solver.engine].describe()}."
        simulated = engines.solve(layout)
        exact = engines.solve(for_referee(layout, solver.tolerance, solver.max_seconds))
    difference = np.abs(simulated.s - exact.s).max()
    if difference > solver.tolerance:
        raise SolverError(
            f"{found} Its trial post is {difference:.2g} from the modal solution, so do not trust "
            "it; wavepost is tested with openEMS 0.0.35."
        )
    return f"{found}\nIt works: a trial post is within {difference:.1g} of the modal solution."
