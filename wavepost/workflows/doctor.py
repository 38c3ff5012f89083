"""`wavepost doctor`: is openEMS there, and does it give right answers?"""

import numpy as np

from wavepost.errors import SolverError
from wavepost.geometry.study import Study
from wavepost.simulate.cross_check import for_cross_check
from wavepost.simulate.running.runner import Runner


def check_installation() -> str:
    """Find openEMS and try it on one post.

    Returns:
        Which openEMS was found, and how it did. If it is missing or wrong, `SolverError` is raised.

    Example:
        >>> verdict = wavepost.check_installation()
    """
    layout = Study().layouts()["post"]
    with Runner() as runner:
        installed = f"Found {runner[layout.solver.engine].describe()}."
        simulated = runner.solve(layout)
        exact = runner.solve(for_cross_check(layout))
    difference = np.abs(simulated.s - exact.s).max()
    if difference > layout.solver.tolerance:
        raise SolverError(
            f"{installed} Its trial post is {difference:.2g} from the modal solution, so do not "
            "trust it; wavepost is tested with openEMS 0.0.35."
        )
    return f"{installed}\nIt works: a trial post is within {difference:.1g} of the modal solution."
