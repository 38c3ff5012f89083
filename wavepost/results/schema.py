"""The shape of `Results.summary` and of summary.json: plain dicts, with keys that mypy checks."""

from typing import Any, NotRequired, TypedDict

from wavepost.deembed.line.walls import WallFigures
from wavepost.deembed.networks import Health


class Spread(TypedDict):
    """The largest value of a quantity over the band, its frequency, and the median."""

    largest: float
    at_ghz: float
    median: float


class Synthesis(Spread):
    """The |ΔS| between one line's data and the same line computed from another line's γ and Zc."""

    from_mm: float
    to_mm: float


class BandFigures(TypedDict):
    start_ghz: float
    stop_ghz: float
    points: int


class LineFigures(TypedDict):
    at_ghz: float
    alpha_np_per_m: float
    alpha_db_per_m: NotRequired[float]
    alpha_theory_np_per_m: NotRequired[float]  # if the walls or the filling have a stated loss
    beta_rad_per_m: float
    zc_real_ohm: float
    zc_imag_ohm: float
    permittivity: float
    beta_against_theory: Spread  # relative
    zc_against_theory: Spread
    zc_over_wave_impedance: float
    bridged_points: int


class Comparisons(TypedDict, total=False):
    """The largest |ΔS| between two networks."""

    short_line: Synthesis
    predicted_vs_full: Spread
    defect_vs_post: Spread  # outside the flagged bands
    smooth_vs_post: Spread
    reconstructed_vs_full: Spread
    multimode_vs_full: Spread
    corrected_vs_post: Spread


class FlaggedBand(TypedDict):
    start_ghz: float
    stop_ghz: float
    reason: str


class SignFigures(TypedDict):
    chosen_by: str
    confidence: float


class Resonance(TypedDict):
    frequency_ghz: float | None
    q: float | None  # loaded
    q_95: NotRequired[float]  # the half-width of its 95 % confidence interval
    # These are present only if the structure has loss.
    unloaded_q: NotRequired[float | None]
    unloaded_q_95: NotRequired[float]
    insertion_loss_db: NotRequired[float]
    insertion_loss_95_db: NotRequired[float]


class CrossCheckFigures(TypedDict, total=False):
    """Each structure's distance from the modal engine, or why there was no check."""

    full: float
    post: float
    line_long: float
    line_short: float
    skipped: str


class CouplingFigures(TypedDict):
    """Why the single-mode cascade differs from the full structure: coupling and solver error."""

    evanescent: Spread
    solver_error: float
    spacing_for_tolerance_mm: float | None


class MultimodeFigures(TypedDict):
    evanescent_modes: int
    error: Spread


class PostFigures(TypedDict):
    radius_mm: float
    height_mm: float
    gap_mm: float
    offset_mm: float
    permittivity: float | None
    loss_tangent: float
    permeability: NotRequired[float]  # these two, if it is magnetic
    magnetic_loss_tangent: NotRequired[float]
    conductivity_s_per_m: NotRequired[float]  # of real metal
    side: NotRequired[str]  # "top", if it hangs


class CorrectedFigures(TypedDict):
    post: PostFigures | None  # the post whose coupling was removed, if the defect is one post
    misfit_rms: float  # of the model to measured data, beyond their noise
    error: Spread  # an estimate if simulated, and a 95 % radius if measured
    bridged: list[FlaggedBand]


class ModelFigures(TypedDict):
    """The model of the defect that was fitted to measured data."""

    description: str
    parts: list[dict[str, Any]]  # each part's keys, as in a study file
    misfit_rms: float  # beyond the noise
    solver: str


class MaterialFigures(TypedDict):
    """A slab's material. The values and their 95 % half-widths are medians over the band."""

    permittivity: float
    permittivity_95: float
    loss_tangent: float
    loss_tangent_95: float
    length_mm: float
    length_is_stated: bool  # or else fitted
    air_mm: float  # the empty guide that the stated reference planes leave beside the slab
    # What the permittivity would really be, if there were such a gap between the sample and a broad
    # wall. It is None if such a gap could hide any value.
    example_gap_mm: NotRequired[float]
    permittivity_with_gap: NotRequired[float | None]


class Geometry(TypedDict):
    # If the defect is one post: as in `PostFigures`.
    radius_mm: NotRequired[float]
    height_mm: NotRequired[float]
    gap_mm: NotRequired[float]
    offset_mm: NotRequired[float]
    permittivity: NotRequired[float | None]
    loss_tangent: NotRequired[float]
    permeability: NotRequired[float]
    magnetic_loss_tangent: NotRequired[float]
    conductivity_s_per_m: NotRequired[float]
    side: NotRequired[str]

    defect_mm: NotRequired[float]  # its length, between its reference planes
    guide_permittivity: NotRequired[float]  # these two, if the guide is filled
    guide_loss_tangent: NotRequired[float]
    a_mm: float
    b_mm: float
    wall_conductivity_s_per_m: NotRequired[float]
    long_mm: float
    short_mm: float
    length_mm: float


class InputFigures(Health):
    file: str
    noise: float
    length_mm: NotRequired[float]  # of a line
    fitted_length_mm: NotRequired[float]


class DefectFigures(Health):
    lines_mm: list[float]  # the lengths that were assumed inside the structure


class UncertaintyFigures(TypedDict):
    """The half-widths of the 95 % confidence intervals, as medians over the band."""

    alpha_np_per_m: NotRequired[float]
    beta_rad_per_m: float
    zc_ohm: float
    defect: NotRequired[float]
    length_tolerance_mm: float
    phase_degrees: NotRequired[float]  # of X's transmission, from drift and the outer lines
    budget: NotRequired[dict[str, float]]  # each error's effect on the uncorrected X, or else on β


class WidthFigures(TypedDict):
    """The guide's width, as estimated from the measured β."""

    width_mm: float
    width_95_mm: float


class Summary(TypedDict):
    band: BandFigures
    line: LineFigures
    comparisons: Comparisons
    flagged: list[FlaggedBand]
    warnings: list[str]

    # `sign` needs a defect; `resonance` and `corrected` need a pair of defects.
    sign: NotRequired[SignFigures]
    resonance: NotRequired[Resonance]
    corrected: NotRequired[CorrectedFigures]
    notices: NotRequired[list[str]]

    # From `run`.
    solver: NotRequired[str]
    tolerance: NotRequired[float]
    geometry: NotRequired[Geometry]
    error_estimate: NotRequired[dict[str, float]]
    refereed: NotRequired[list[str]]  # structures whose error estimate comes from the cross-check
    cross_check: NotRequired[CrossCheckFigures]
    coupling: NotRequired[CouplingFigures]
    multimode: NotRequired[MultimodeFigures]

    # From `deembed`.
    reference: NotRequired[str]
    calibration: NotRequired[str]  # its method, if the data were raw
    input_files: NotRequired[list[str]]  # every file that was read, as the user named it
    inputs: NotRequired[list[InputFigures]]
    walls: NotRequired[WallFigures]  # if the lines are valid and empty
    width: NotRequired[WidthFigures]  # if the lines give it more precisely than it was stated
    defect: NotRequired[DefectFigures]
    uncertainty: NotRequired[UncertaintyFigures]
    model: NotRequired[ModelFigures | None]  # None if none was asked for
    material: NotRequired[MaterialFigures]


class GoalFigures(TypedDict):
    """One goal, and how well it is met. The last three are None if it lies outside the band."""

    entry: str
    start_ghz: float
    stop_ghz: float
    below_db: float | None
    above_db: float | None
    margin_db: float | None  # the least; it is negative if the goal is missed
    at_ghz: float | None
    uncertainty_db: float | None


class OptimisationFigures(TypedDict):
    values: dict[str, float]  # of the free keys
    start: dict[str, float]
    first_margin_db: float
    solutions: int


class LayoutSummary(TypedDict):
    """The summary of a layout."""

    band: BandFigures
    solver: str
    tolerance: float
    error_estimate: Spread
    parameters: dict[str, float]
    goals: list[GoalFigures]
    goal_margin_db: float | None  # the worst over all the goals
    warnings: list[str]
    notices: list[str]
    optimisation: NotRequired[OptimisationFigures]


class MaterialSummary(TypedDict):
    """The summary of `wavepost material`."""

    band: BandFigures
    material: dict[str, float]  # the median over the band of each column of material.csv
    is_constant: bool  # whether the data decide only one value for the whole band
    inseparable_points: int  # at which ε and μ can hardly be told apart; the medians omit them
    branches: list[dict[str, float]]  # each one that fits, starting with the one that is reported
    sample: str  # its key in the layout
    length_mm: float
    gap_mm: float
    entries: list[str]  # of S, that the file holds
    residual_rms: float
    allows_for_bench: bool  # whether the intervals include a bench's systematic errors
    solver: str | None  # that solved a holder which was given as a layout
    input_files: list[str]
    warnings: list[str]
    notices: list[str]
