"""Solutions and couplings as one exact line of text, for the cache and for other processes."""

import json
from base64 import b64decode, b64encode
from dataclasses import fields, is_dataclass
from typing import Any

import numpy as np

from wavepost.simulate.coupling import Coupling
from wavepost.simulate.solution import Refinement, Solution

Answer = Solution | Coupling | None  # None is a pair whose coupling cannot be computed

_RECORDS: dict[str, Any] = {kind.__name__: kind for kind in (Solution, Refinement, Coupling)}
_REAL, _COMPLEX = "<f8", "<c16"


def encode(answer: Answer) -> str:
    return json.dumps(answer, default=_as_json)


def decode(text: str) -> Answer:
    answer: Answer = json.loads(text, object_hook=_from_json)
    return answer


def _as_json(value: Any) -> dict[str, Any]:
    if is_dataclass(value):
        values = {each.name: getattr(value, each.name) for each in fields(value)}
        return {"record": type(value).__name__, **values}
    kind = _COMPLEX if np.iscomplexobj(value) else _REAL
    data = b64encode(np.asarray(value, kind).tobytes()).decode()
    return {"array": data, "complex": kind == _COMPLEX, "shape": np.shape(value)}


def _from_json(found: dict[str, Any]) -> Any:
    if "array" in found:
        array = np.frombuffer(b64decode(found["array"]), _COMPLEX if found["complex"] else _REAL)
        return array.reshape(found["shape"]).copy()
    if "record" in found:
        kind = _RECORDS[found.pop("record")]
        return kind(**{k: tuple(v) if isinstance(v, list) else v for k, v in found.items()})
    return found
