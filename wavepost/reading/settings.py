"""From keys and values to a model, with errors that name each key as the user typed it."""

import re
from collections.abc import Mapping
from contextlib import suppress
from copy import deepcopy
from difflib import get_close_matches
from typing import Any, TypeVar

from pydantic import ValidationError

from wavepost.errors import InputError
from wavepost.geometry.fields import KeyInfo, Spec, key_info
from wavepost.geometry.guide import Band, Guide
from wavepost.geometry.layout import Layout, Solver
from wavepost.geometry.shapes.kinds import KINDS
from wavepost.geometry.shapes.post import PlacedPost, Post
from wavepost.geometry.shapes.solid import Placed, Shape
from wavepost.geometry.study import Lines, Study

Kind = TypeVar("Kind", Study, Layout)

_MODELS: dict[str, type[Spec]] = {
    "guide": Guide, "post": Post, "lines": Lines, "band": Band, "solver": Solver,
}  # fmt: skip
_LISTS = "posts", "shapes"
_ENTRY = re.compile(r"^(posts|shapes)\.\d+")


def _models_of(table: str) -> list[type[Spec]]:
    """Return the models whose keys a table may hold; none if the name is not a table's."""
    if table == "shapes":
        return [*KINDS.values()]
    return [PlacedPost] if table == "posts" else [_MODELS[table]] if table in _MODELS else []


def build(
    model: type[Kind], data: Mapping[str, Any], settings: Mapping[str, object], folder: str = ""
) -> Kind:
    """Validate `data` after applying dotted `settings`. The files that it names are in `folder`."""
    merged = _merged(model, data, settings)
    try:
        return model.model_validate(merged, context={"folder": folder})
    except ValidationError as error:
        message = "\n".join(_explain(model, problem) for problem in error.errors())
        if any("[" in key for key in settings):
            message = re.sub(r"(posts|shapes)\.(\d+)", r"\1[\2]", message)
        raise InputError(message) from None


def with_defaults_to_scale(
    data: Mapping[str, Any], settings: Mapping[str, object]
) -> dict[str, Any]:
    """A study's data, with a band and a post radius that suit its guide where it gives none."""
    merged = _merged(Study, data, settings)
    with suppress(ValidationError, TypeError):  # `build` explains these
        guide = Guide.model_validate(merged.get("guide", {}))
        low, high = guide.cutoffs
        band = {"start": low + 0.07 * (high - low), "stop": high - 0.1 * (high - low)}
        merged["band"] = band | merged.get("band", {})
        if not any(merged.get(name) for name in _LISTS):
            radius = Post().radius * guide.a / Guide().a
            merged["post"] = {"radius": radius} | merged.get("post", {})
    return merged


def known_keys(model: type[Study | Layout]) -> list[str]:
    keys = []
    for name in model.model_fields:
        prefix = f"{name}.0" if name in _LISTS else name
        own = [key for each in _models_of(name) for key in each.model_fields if key != "content"]
        own += ["standard"] * (name == "guide")
        keys += [f"{prefix}.{key}" for key in dict.fromkeys(own)] or [name]
    return keys


def describe_keys() -> list[tuple[str, str]]:
    """Every key of a study and of a layout, with its meaning, unit and default."""
    rows = []
    for table, model in _MODELS.items():
        rows += _described(f"{table}.", model, _own_first(model))
        if model is Guide:
            rows.append(("guide.standard", "a size such as WR-62, for a, b and the band"))
    rows += [
        ("length", f"of a layout: {Layout.model_fields['length'].description}"),
        ("posts.N.z", f"N from 0: {PlacedPost.model_fields['z'].description}"),
        ("posts.N.radius", "and so on: each of posts has the keys of post"),
        ("shapes.N.kind", f"{', '.join(KINDS)}; in a study, posts and shapes replace post"),
        *_described("shapes.N.", Placed, [*Placed.model_fields]),
    ]
    for name, kind in KINDS.items():
        own = [key for key in kind.model_fields if key not in Placed.model_fields]
        rows += [(key, f"{name}: {text}") for key, text in _described("shapes.N.", kind, own)]
    return rows


def _own_first(model: type[Spec]) -> list[str]:
    return sorted(model.model_fields, key=lambda key: key in Shape.model_fields and model is Post)


def _described(prefix: str, model: type[Spec], keys: list[str]) -> list[tuple[str, str]]:
    rows = []
    for key in keys:
        field = model.model_fields[key]
        has_default = field.default is not None and not field.is_required()
        if field.description:
            rows.append(
                (prefix + key, field.description + has_default * f"; default {field.default}")
            )
    return rows


def info_of(key: str) -> KeyInfo | None:
    """Return what the field of a dotted or bare key declares; None if it is not numeric."""
    table, name = re.split(r"[.\[]", key)[0], key.rpartition(".")[2]
    models = _models_of(table) or [Layout, PlacedPost, *KINDS.values(), *_MODELS.values()]
    return next(filter(None, (key_info(model, name) for model in models)), None)


def unit_of(key: str) -> str:
    """Return a key's unit: "mm", "GHz", "S/m", or nothing for a plain number or a name."""
    return (info_of(key) or KeyInfo()).unit


def value_of(key: str, value: object) -> float:
    """Return a number, or text such as "0.1 in", in the key's own unit. Raises `ValueError`."""
    return (info_of(key) or KeyInfo()).parse(value)


def dotted_key(model: type[Study | Layout], key: str) -> str:
    """One of the model's keys, with posts.2 for posts[2]. Raises `InputError` for any other."""
    dotted = re.sub(r"\[(\d+)\]", r".\1", key)
    if _ENTRY.sub(r"\1.0", dotted) not in known_keys(model):
        raise InputError(unknown_key(model, key))
    return dotted


def unknown_key(model: type[Study | Layout], key: str) -> str:
    keys = known_keys(model)
    if index := _ENTRY.match(key):
        keys = [known.replace(f"{index[1]}.0", index[0]) for known in keys]
    else:  # a study's own post is the likelier
        keys = [
            known
            for known in keys
            if "post" not in model.model_fields or not _ENTRY.match(known) or key.startswith(_LISTS)
        ]
    same_ending = [known for known in keys if known.split(".")[-1] == key.lower().split(".")[-1]]
    candidates = same_ending or [*keys, *model.model_fields]
    nearest = get_close_matches(key.lower(), candidates, n=1, cutoff=0)[0]
    return f"{key} is not a key of a {model.__name__.lower()}; did you mean {nearest}?"


def _merged(
    model: type[Kind], data: Mapping[str, Any], settings: Mapping[str, object]
) -> dict[str, Any]:
    merged = deepcopy(dict(data))
    if isinstance(guide := merged.get("guide"), dict) and "guide.standard" in settings:
        merged["guide"] = {key: value for key, value in guide.items() if key not in ("a", "b")}
    for name in _LISTS:  # settings alone may make the list, and a shape's kind adds to it
        found = [re.match(rf"{name}[.\[](\d+)\]?\.(\w+)", key) for key in settings]
        entries: Any = merged.get(name, ())
        new: set[int] = {
            int(each[1]) for each in found if each and (name not in merged or each[2] == "kind")
        }
        if new and isinstance(entries, list | tuple):
            merged[name] = [*entries, *({} for index in new if index >= len(entries))]
    for key, value in settings.items():
        _assign(model, merged, key, value)
    return merged


def _assign(model: type[Kind], data: dict[str, Any], key: str, value: object) -> None:
    *path, name = dotted_key(model, key).split(".")
    table: Any = data
    for step in path:
        if step.isdigit():
            if not isinstance(table, list | tuple) or int(step) >= len(table):
                raise InputError(f"{key}: there is no such {path[0][:-1]}; they are counted from 0")
            table = table[int(step)]
        else:
            table = table.setdefault(step, {})
        if step not in _LISTS and not isinstance(table, dict):
            raise InputError(f"{key} cannot be set: {step} must be a table, written [{step}]")
    table[name] = value


def _explain(model: type[Kind], problem: Mapping[str, Any]) -> str:
    steps, kind = [*map(str, problem["loc"])], problem["type"]
    shape = steps.pop(2) if steps[:1] == ["shapes"] and len(steps) > 2 else None
    key = ".".join(steps)
    if kind == "unknown_kind":
        return f"{key}.{problem['msg']}"
    if kind == "extra_forbidden" and shape:
        own = [each for each, field in KINDS[shape].model_fields.items() if field.description]
        return f"{key} is not a key of this kind of shape; {shape} has {', '.join(own)}"
    if kind == "missing" and steps[-1] == "file":
        return f"{key} is missing; name an STL file"
    if kind == "extra_forbidden":
        inner = next(iter(problem["input"]), "") if isinstance(problem["input"], dict) else ""
        return unknown_key(model, f"{key}.{inner}" if inner else key)
    if kind == "missing":
        return f"{key} is missing; give it in mm"
    if kind in ("model_type", "model_attributes_type"):
        return f"{key} must be a table of keys, written [{key}]"
    if kind == "tuple_type":
        return f"{key} must be a list of tables, each written [[{key}]]"
    if kind == "too_long":
        return f"{key} has too many entries; the limit is {problem['ctx']['max_length']}"
    text = problem["msg"].removeprefix("Value error, ").replace("Input should", "must")
    if kind == "value_error" and (not key or text.startswith(f"{key}.")):
        return str(text)
    if kind == "value_error" and isinstance(problem["input"], Mapping) and shape:
        return f"{key}.{text}"
    return f"{key} = {str(problem['input'])[:60] or 'nothing'} {text}"
