"""What a fit is asked: which keys of a drawing may change, to give which data."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from wavepost.deembed.smooth import evenly
from wavepost.errors import InputError
from wavepost.geometry.layout import Layout, placed_in
from wavepost.geometry.shapes.block import Block
from wavepost.geometry.study import Study, structure
from wavepost.geometry.units import GHZ
from wavepost.reading.settings import build

# A drawing is taken to be good to this share of the guide's width.
DRAWING = 0.022
# A conductivity σ is searched as √(TYPICAL / σ), in which S is linear, from the second figure up.
TYPICAL = 1e7
LEAST_RESISTANCE = 1e-3


@dataclass(frozen=True, eq=False)
class Problem:
    drawing: Layout | Study
    keys: tuple[str, ...]
    frequency: np.ndarray
    s: np.ndarray
    structure: str = "post"  # of a study

    def some(self, most: int) -> "Problem":
        rows = evenly(len(self.frequency), most)
        return replace(self, frequency=self.frequency[rows], s=self.s[rows])

    @property
    def names(self) -> list[str]:
        """The keys without their tables."""
        return [key.rpartition(".")[2] for key in self.keys]

    @property
    def is_metal(self) -> np.ndarray:
        """Which keys are conductivities."""
        return np.array([name == "conductivity" for name in self.names], bool)

    def in_own_units(self, values: np.ndarray) -> np.ndarray:
        return np.where(self.is_metal, TYPICAL / np.maximum(values, LEAST_RESISTANCE) ** 2, values)

    def drawing_at(self, values: np.ndarray) -> Layout | Study:
        """Raises `InputError` if no such thing can be built."""
        settings = dict(zip(self.keys, self.in_own_units(values), strict=True))
        if isinstance(self.drawing, Study):
            return build(Study, self.drawing.model_dump(), settings)
        return build(Layout, self.drawing.model_dump(), settings)

    def layout_at(self, values: np.ndarray) -> Layout:
        found = self.drawing_at(values)
        return structure(found, self.structure) if isinstance(found, Study) else found

    def can_be_built(self, values: np.ndarray) -> bool:
        try:
            self.layout_at(values)
        except InputError:
            return False
        return True

    def towards(self, start: np.ndarray, values: np.ndarray) -> np.ndarray:
        """As far from a sound `start` towards those as can be built."""
        values = np.maximum(values, self.least)
        while not self.can_be_built(values) and not np.allclose(values, start, 1e-9, 1e-9):
            values = (start + values) / 2
        return values if self.can_be_built(values) else start

    @cached_property
    def stated(self) -> np.ndarray:
        """The keys' values in the drawing; NaN where it has none."""
        values, guide = [], self.drawing.guide
        for key, name in zip(self.keys, self.names, strict=True):
            table = key.rpartition(".")[0]
            owner = {"": self.drawing, "guide": guide, **placed_in(self.drawing)}[table]
            value = getattr(owner, name)
            if name == "y" and value is None:
                value = ((isinstance(owner, Block) and owner.height) or guide.b) / 2
            values.append(value)
        return np.array(values, float)

    @property
    def drawn(self) -> np.ndarray:
        """The same as the search has them. A metal that is not stated starts as a typical one."""
        values, is_metal = self.stated.copy(), self.is_metal
        resistance = np.sqrt(TYPICAL / np.nan_to_num(values[is_metal], nan=TYPICAL))
        values[is_metal] = np.maximum(resistance, LEAST_RESISTANCE)
        return values

    @property
    def scales(self) -> np.ndarray:
        """How far each key may be from the drawing."""
        sizes = {"permittivity": 0.1, "loss_tangent": 0.03, "conductivity": 1.0}
        scales = np.array([sizes.get(name, DRAWING * self.drawing.guide.a) for name in self.names])
        is_relative = np.array([name == "permittivity" for name in self.names], bool)
        return np.where(is_relative, scales * np.nan_to_num(self.drawn, nan=1), scales)

    @property
    def least(self) -> np.ndarray:
        least = {"permittivity": 1.0, "loss_tangent": 0.0, "conductivity": LEAST_RESISTANCE}
        least["thickness"] = 0.0
        return np.array([least.get(name, -np.inf) for name in self.names])

    @property
    def start(self) -> np.ndarray:
        """The drawing. S is even in a shift from the centre, so no search could leave that."""
        centres = {"offset": 0.0, "y": self.drawing.guide.b / 2}
        is_centred = self.drawn == [centres.get(name, np.nan) for name in self.names]
        return self.drawn + is_centred * self.scales / 2


def with_band_of(drawing: Layout | Study, frequency: np.ndarray) -> Layout | Study:
    """A loss tangent then holds at the middle of the data's band."""
    ends = {"start": frequency[0] / GHZ, "stop": frequency[-1] / GHZ}
    return drawing.model_copy(update={"band": drawing.band.model_copy(update=ends)})
