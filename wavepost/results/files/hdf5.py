"""results.h5: the records of `records.py`, one group or dataset a field. See docs/format.md."""

import json
import platform
from collections.abc import Mapping
from dataclasses import MISSING, fields, is_dataclass
from importlib import import_module
from io import BytesIO
from pathlib import Path
from types import NoneType, UnionType
from typing import Any, get_args, get_origin, get_type_hints, is_typeddict

import h5py
import numpy as np
import skrf
from pydantic import BaseModel

from wavepost.errors import InputError
from wavepost.geometry.layout import Layout
from wavepost.geometry.study import Study
from wavepost.reading.settings import unit_of
from wavepost.reading.text import StrPath, as_path
from wavepost.results.records import LayoutResults, MaterialResults, Record, Results, Sweep
from wavepost.version import __version__

FORMAT_VERSION = 1
_KINDS: dict[str, type[Record]] = {
    "results": Results,
    "layoutresults": LayoutResults,
    "materialresults": MaterialResults,
    "sweep": Sweep,
}
_LIBRARIES = "numpy", "scipy", "skrf", "h5py"


def write_hdf5(record: Record, path: Path) -> None:
    """Write a record to an HDF5 file, with the format's and the libraries' versions.

    The file is built in memory, because a failed write to disk can crash the HDF5 library.
    """
    image = BytesIO()
    with h5py.File(image, "w", track_order=True) as file:
        versions = {"wavepost": __version__}
        versions |= {name: import_module(name).__version__ for name in _LIBRARIES}
        file.attrs.update(
            format="wavepost",
            format_version=FORMAT_VERSION,
            kind=type(record).__name__.lower(),
            versions=json.dumps(versions | {"python": platform.python_version()}),
        )
        _write_fields(file, record)
        if isinstance(record, Sweep):
            _label_dimensions(file, record)
    path.write_bytes(image.getbuffer())


def load_results(path: StrPath) -> Record:
    """Open a results.h5 of this or any earlier release.

    Args:
        path: the file, or the folder that holds it.

    Returns:
        The `Results`, `LayoutResults`, `MaterialResults` or `Sweep` that was saved.

    Example:
        >>> results = wavepost.load_results("out/results.h5")
    """
    path = as_path("path", path)
    if Path(path).is_dir():
        path = Path(path, "results.h5")
    if not Path(path).is_file():
        raise InputError(f"cannot read {path}: there is no such file; name a results.h5")
    try:
        with h5py.File(path, "r") as file:
            version = file.attrs["format_version"]
            if version > FORMAT_VERSION:
                raise InputError(f"{path} has format {version}; upgrade wavepost to read it")
            record: Record = _read(file, _KINDS[file.attrs["kind"]])
            return record
    except InputError:
        raise
    except (OSError, KeyError, ValueError, TypeError, RuntimeError) as error:
        raise InputError(
            f"{path} is damaged or is not a results.h5 of wavepost ({error}); compute it again"
        ) from None


def _write_fields(group: h5py.Group, record: Any) -> None:
    hints = get_type_hints(type(record))
    for field in fields(record):
        value = getattr(record, field.name)
        if is_typeddict(hints[field.name]):
            value = json.dumps(value)
        _write(group, field.name, value, field.metadata.get("unit", "1"))


def _write(group: h5py.Group, name: str, value: Any, unit: str) -> None:
    """Store one value in `group`: a record, network or collection as a group, else a dataset."""
    if value is None:
        return
    if isinstance(value, BaseModel):
        value = value.model_dump_json()
    if is_dataclass(value):
        _write_fields(group.create_group(name, track_order=True), value)
    elif isinstance(value, skrf.Network):
        network = group.create_group(name)
        network.attrs["s_def"] = value.s_def
        _write(network, "frequency", value.f, "Hz")
        _write(network, "s", value.s, "1")
        _write(network, "z0", value.z0, "ohm")
    elif isinstance(value, Mapping | tuple):
        inner = group.create_group(name, track_order=True)
        for key, item in value.items() if isinstance(value, Mapping) else enumerate(value):
            _write(inner, str(key), item, unit)
    elif (array := np.asarray(value)).dtype.kind in "OU":
        group.create_dataset(name, data=array.astype(object), dtype=h5py.string_dtype())
    else:
        group.create_dataset(name, data=array, fletcher32=array.size > 1).attrs["unit"] = unit


def _read(node: Any, kind: Any) -> Any:
    """Return the value of the type `kind` that `_write` stored in this group or dataset."""
    if kind == Study | Layout:
        kind = Layout if json.loads(node[()]).keys() & {"length", "sections"} else Study
    if isinstance(kind, UnionType):
        (kind,) = set(get_args(kind)) - {NoneType}
    if is_typeddict(kind):
        return json.loads(node[()])
    if get_origin(kind) is dict:
        return {key: _read(item, get_args(kind)[1]) for key, item in node.items()}
    if get_origin(kind) is tuple:
        return tuple(_read(node[str(index)], get_args(kind)[0]) for index in range(len(node)))
    if issubclass(kind, BaseModel):
        return kind.model_validate_json(node[()])
    if kind is skrf.Network:
        f, s, z0 = (node[part][()] for part in ("frequency", "s", "z0"))
        return skrf.Network(f=f, f_unit="Hz", s=s, z0=z0, s_def=node.attrs["s_def"])
    if isinstance(kind, type) and is_dataclass(kind):
        return _read_fields(node, kind)
    value = node.asstr()[()] if h5py.check_string_dtype(node.dtype) else node[()]
    if kind is np.ndarray:
        return np.asarray(value, object if isinstance(value, str) else None)
    return kind(value)


def _read_fields(group: h5py.Group, kind: Any) -> Any:
    """Return the dataclass `kind` from its group.

    A field that is absent was None, or is newer than the file and takes its default.
    """
    hints, values = get_type_hints(kind), {}
    for field in fields(kind):
        if field.name in group:
            values[field.name] = _read(group[field.name], hints[field.name])
        elif field.default is MISSING and NoneType in get_args(hints[field.name]):
            values[field.name] = None
    return kind(**values)


def _label_dimensions(file: h5py.File, sweep: Sweep) -> None:
    """Attach HDF5 dimension scales, from which other tools learn each array's axes."""
    scales = {key: file["axes"][key] for key in sweep.axes}
    for key, scale in scales.items():
        scale.attrs["unit"] = unit_of(key) or "1"
    if sweep.frequency.ndim == 1:
        scales["frequency"] = file["frequency"]
    for key, scale in scales.items():
        scale.make_scale(key)
    labels = [*sweep.axes, "frequency", "to_port", "from_port"]
    for dataset in *file.values(), *file["headline"].values():
        if isinstance(dataset, h5py.Dataset) and not dataset.is_scale:
            for dimension, label in zip(dataset.dims, labels, strict=False):
                dimension.label = label
                if label in scales:
                    dimension.attach_scale(scales[label])
