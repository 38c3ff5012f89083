"""Is openEMS there, and does it give right answers?"""

import numpy as np

from wavepost.errors import SolverError
from wavepost.geometry.models import Solver, Study
from wavepost.simulate.engines import Engines


def check_installation() -> str:
    """Say which openEMS was found and how it did on one post, or raise `SolverError`."""
    layout = Study().layouts()["post"]
    with Engines() as engines:
        found = f"Found {engines.backend.name}, run by {engines.backend.python}."
        simulated = engines.solve(layout)
        exact = engines.solve(layout.model_copy(update={"solver": Solver(engine="modal")}))
    difference = np.abs(simulated.s - exact.s).max()
    if difference > layout.solver.tolerance:
        raise SolverError(
            f"{found} Its trial post is {difference:.2g} from the modal solution, so do not trust "
            "it; wavepost is tested with openEMS 0.0.35."
        )
    return f"{found}\nIt works: a trial post is within {difference:.1g} of the modal solution."
