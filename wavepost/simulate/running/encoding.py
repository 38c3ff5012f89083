"""Lossless one-line JSON for solutions and couplings, for the cache and for other processes."""

import json
from base64 import b64decode, b64encode
from dataclasses import fields, is_dataclass
from typing import Any

import numpy as np

from wavepost.simulate.coupling import Coupling
from wavepost.simulate.solution import Refinement, Solution

Answer = Solution | Coupling | None  # None means that a coupling could not be computed

_RECORDS: dict[str, Any] = {kind.__name__: kind for kind in (Solution, Refinement, Coupling)}
_REAL, _COMPLEX = "<f8", "<c16"


def encode(answer: Answer) -> str:
    return json.dumps(answer, default=_as_json)


def decode(text: str) -> Answer:
    answer: Answer = json.loads(text, object_hook=_from_json)
    return answer


def _as_json(value: Any) -> dict[str, Any]:
    """Return a dataclass or an array as a JSON object. Array data are in base64."""
    if is_dataclass(value):
        values = {field.name: getattr(value, field.name) for field in fields(value)}
        return {"record": type(value).__name__, **values}
    kind = _COMPLEX if np.iscomplexobj(value) else _REAL
    data = b64encode(np.asarray(value, kind).tobytes()).decode()
    return {"array": data, "complex": kind == _COMPLEX, "shape": np.shape(value)}


def _from_json(json_object: dict[str, Any]) -> Any:
    """Return the array or dataclass that `_as_json` encoded, or any other object unchanged."""
    if "array" in json_object:
        array = np.frombuffer(
            b64decode(json_object["array"]), _COMPLEX if json_object["complex"] else _REAL
        )
        return array.reshape(json_object["shape"]).copy()
    if "record" in json_object:
        kind = _RECORDS[json_object.pop("record")]
        return kind(**{k: tuple(v) if isinstance(v, list) else v for k, v in json_object.items()})
    return json_object
