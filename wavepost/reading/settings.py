"""From keys and values to a model, with errors that name each key as the user typed it."""

import re
from collections.abc import Collection, Mapping
from contextlib import suppress
from copy import deepcopy
from difflib import get_close_matches
from math import nan
from typing import Any, TypeVar

from pydantic import ValidationError

from wavepost.errors import InputError
from wavepost.geometry.expressions import any_quantity, names_in, resolved_parameters
from wavepost.geometry.fields import ANGLE, KeyInfo, Spec, key_info
from wavepost.geometry.goals import Goal
from wavepost.geometry.guide import Band, Guide, with_standard_size
from wavepost.geometry.layout import Layout, Solver, expressions_of
from wavepost.geometry.section import Section
from wavepost.geometry.shapes.kinds import KINDS
from wavepost.geometry.shapes.post import PlacedPost, Post
from wavepost.geometry.shapes.solid import Placed, Shape
from wavepost.geometry.study import Lines, Study
from wavepost.geometry.substitution import with_values

Kind = TypeVar("Kind", Study, Layout)

_MODELS: dict[str, type[Spec]] = {
    "guide": Guide, "post": Post, "lines": Lines, "band": Band, "solver": Solver,
}  # fmt: skip
_LISTS = "posts", "shapes", "goals", "sections"
# A setting of one of these keys may add an entry to the end of its list.
_STARTS_AN_ENTRY = "kind", "entry"
# Other names that users give to keys, and ours.
_USUAL_NAMES = {"width": "a", "height": "b", "x": "offset", "diameter": "radius"}
_ENTRY = re.compile(r"^(posts|shapes|goals|sections)\.\d+")


def _models_of(table: str) -> list[type[Spec]]:
    """Return the models whose keys a table may hold; none if the name is not a table's."""
    if table == "shapes":
        return [*KINDS.values()]
    models: dict[str, type[Spec]] = {
        **_MODELS,
        "posts": PlacedPost,
        "goals": Goal,
        "sections": Section,
    }
    return [models[table]] if table in models else []


def build(
    model: type[Kind], data: Mapping[str, Any], settings: Mapping[str, object], folder: str = ""
) -> Kind:
    """Validate `data` after applying dotted `settings`. The files that it names are in `folder`."""
    merged = _merged(model, data, settings)
    try:
        setup = model.model_validate(merged, context={"folder": folder})
    except ValidationError as error:
        message = "\n".join(_explain(model, problem) for problem in error.errors())
        if any("[" in key for key in settings):
            message = re.sub(r"(posts|shapes|sections)\.(\d+)", r"\1[\2]", message)
        raise InputError(message) from None
    for name in setup.parameters.keys() - _parameter_names(data, {}):  # it may be a typing error
        if not any(name in names_in(expression.text) for expression in expressions_of(setup)):
            raise InputError(f"no key uses parameters.{name}; check its name, or use it in one")
    return setup


def with_defaults_to_scale(
    data: Mapping[str, Any], settings: Mapping[str, object]
) -> dict[str, Any]:
    """Return a study's data, with any missing band or post radius scaled to its guide."""
    merged = _merged(Study, data, settings)
    with suppress(ValueError, TypeError):  # `build` explains these
        guide = Guide.model_validate(with_values(Study, merged)[0].get("guide", {}))
        low, high = guide.cutoffs
        band = {"start": low + 0.07 * (high - low), "stop": high - 0.1 * (high - low)}
        merged["band"] = band | merged.get("band", {})
        if not any(merged.get(name) for name in _LISTS):
            radius = Post().radius * guide.a / Guide().a
            merged["post"] = {"radius": radius} | merged.get("post", {})
    return merged


def known_keys(model: type[Study | Layout]) -> list[str]:
    """Return the model's dotted keys, with 0 for any index. Parameters are not among them."""
    keys = []
    for name in (name for name in model.model_fields if name != "parameters"):
        prefix = f"{name}.0" if name in _LISTS else name
        own = [key for each in _models_of(name) for key in each.model_fields if key != "content"]
        own += ["standard"] * (name in ("guide", "sections"))
        keys += [f"{prefix}.{key}" for key in dict.fromkeys(own)] or [name]
    return keys


def describe_keys() -> list[tuple[str, str]]:
    """Return every key of a study and of a layout, with its meaning, unit and default."""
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
    rows += _described("", Layout, ["end"])
    rows += _described("sections.N.", Section, [*Section.model_fields])
    rows += [("sections.N.standard", "a size such as WR-75, for a and b")]
    rows += [("parameters.NAME", "a number that any numeric key may use in an expression")]
    rows += _described("goals.N.", Goal, [*Goal.model_fields])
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
    if table == "parameters":
        return KeyInfo(parse=any_quantity)
    if re.search(r"\.rotate\.\d$", key):  # one of a model's angles, which a parameter may set
        return ANGLE
    models = _models_of(table) or [Layout, PlacedPost, *KINDS.values(), *_MODELS.values()]
    return next(filter(None, (key_info(model, name) for model in models)), None)


def is_named(key: str) -> bool:
    """Return whether a dotted key takes a name, such as an engine's, and not a number."""
    dotted = _ENTRY.sub(r"\1.0", re.sub(r"\[(\d+)\]", r".\1", key))
    return dotted in (*known_keys(Study), *known_keys(Layout)) and not info_of(dotted)


def unit_of(key: str) -> str:
    """Return a key's unit: "mm", "GHz", "S/m", or nothing for a plain number or a name."""
    return (info_of(key) or KeyInfo()).unit


def value_of(key: str, value: object) -> float:
    """Return a number, or text such as "0.1 in", in the key's own unit. Raises `ValueError`."""
    return (info_of(key) or KeyInfo(parse=any_quantity)).parse(value)


def dotted_key(model: type[Study | Layout], key: str, parameters: Collection[str] = ()) -> str:
    """Return a key in its full form, such as posts.2.z for posts[2].z, or raise `InputError`.

    The names of the `parameters` may be bare.
    """
    if (name := key.removeprefix("parameters.")) in parameters:
        return f"parameters.{name}"
    if parameters and ("." not in key or name != key) and key not in known_keys(model):
        raise InputError(
            f"{key} is no key or parameter; the parameters are {', '.join(parameters)}"
        )
    dotted = re.sub(r"\[(\d+)\]", r".\1", key)
    if _ENTRY.sub(r"\1.0", dotted) not in known_keys(model):
        raise InputError(unknown_key(model, key))
    return dotted


def unknown_key(model: type[Study | Layout], key: str) -> str:
    """Return the message for a key that the model does not have, with the nearest that it has."""
    nearest = _intended_key(model, key) or _nearest_key(model, key)
    return f"{key} is not a key of a {model.__name__.lower()}; did you mean {nearest}?"


def _intended_key(model: type[Study | Layout], key: str) -> str | None:
    """Return the right key if this is one of the common mistakes, or else None."""
    keys, (table, _, name) = known_keys(model), key.lower().rpartition(".")
    if table and name == "end" and name in keys:
        return "end, above the first [table]"
    if table.startswith("sections") and name == "conductivity":
        return "guide.conductivity"
    if f"{key.split('.')[0]}s" in model.model_fields.keys() & {"sections", "shapes", "goals"}:
        return f"[[{key.split('.')[0]}s]]"
    for usual in get_close_matches(name, _USUAL_NAMES, cutoff=0.8):
        if _ENTRY.sub(r"\1.0", f"{table}.{_USUAL_NAMES[usual]}") in keys:
            return f"{table}.{_USUAL_NAMES[usual]}"
    return None


def _nearest_key(model: type[Study | Layout], key: str) -> str:
    """Return the model's key that is spelt most like this one."""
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
    return get_close_matches(key.lower(), candidates, n=1, cutoff=0)[0]


def _merged(
    model: type[Kind], data: Mapping[str, Any], settings: Mapping[str, object]
) -> dict[str, Any]:
    """Return a copy of the data with the dotted settings applied."""
    merged, parameters = deepcopy(dict(data)), _parameter_names(data, settings)
    for name in _LISTS:  # settings alone may make the list, and a shape's kind adds to it
        found = [re.match(rf"{name}[.\[](\d+)\]?\.(\w+)", key) for key in settings]
        entries: Any = merged.get(name, ())
        new: set[int] = {
            int(each[1])
            for each in found
            if each and (name not in merged or each[2] in _STARTS_AN_ENTRY)
        }
        if new and isinstance(entries, list | tuple):
            merged[name] = [*entries, *({} for index in new if index >= len(entries))]
    for key in settings:
        _assign(merged, dotted_key(model, key, parameters), key, settings)
    return merged


def _parameter_names(data: Mapping[str, Any], settings: Mapping[str, object]) -> list[str]:
    table = data.get("parameters")
    added = [key.removeprefix("parameters.") for key in settings if key.startswith("parameters.")]
    return [*dict.fromkeys([*(table if isinstance(table, Mapping) else ()), *added])]


def parameters_in(data: Mapping[str, Any], settings: Mapping[str, object]) -> Mapping[str, float]:
    """Return the parameters' values, as far as they can be found before the rest is validated."""
    names = _parameter_names(data, settings)
    given = {key.removeprefix("parameters."): value for key, value in settings.items()}
    with suppress(ValueError, TypeError):
        table = {**data.get("parameters", {}), **{x: given[x] for x in names if x in given}}
        return resolved_parameters(table)
    return dict.fromkeys(names, nan)


def _assign(data: dict[str, Any], dotted: str, key: str, settings: Mapping[str, object]) -> None:
    """Apply the setting `key`, whose full form is `dotted`, to nested tables."""
    *path, name = dotted.split(".")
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
    if name == "standard":  # it replaces the file's sizes
        for size in "ab":
            if key.removesuffix("standard") + size not in settings:
                table.pop(size, None)
    elif path[:1] == ["sections"] and name in ("a", "b") and key[:-1] + "standard" not in settings:
        with suppress(ValueError):  # it replaces one of a standard's sizes; `build` explains errors
            table |= with_standard_size(table, "")
            table.pop("standard", None)
    table[name] = settings[key]


def _explain(model: type[Kind], problem: Mapping[str, Any]) -> str:
    """Return one of pydantic's errors as a message that names the key, the cause and the cure."""
    steps, kind = [*map(str, problem["loc"])], problem["type"]
    shape = steps.pop(2) if steps[:1] == ["shapes"] and len(steps) > 2 else None
    key = ".".join(steps)
    if kind == "unknown_kind":
        return f"{key}.{problem['msg']}"
    if kind == "extra_forbidden" and shape:
        own = [each for each, field in KINDS[shape].model_fields.items() if field.description]
        return f"{key} is not a key of this kind of shape; {shape} has {', '.join(own)}"
    if kind == "missing" and steps[-1] == "file":
        return f"{key} is missing; name an STL file or a STEP file"
    if kind == "extra_forbidden":
        inner = next(iter(problem["input"]), "") if isinstance(problem["input"], dict) else ""
        return unknown_key(model, f"{key}.{inner}" if inner else key)
    if kind == "missing" and steps[-1] == "entry":
        return f"{key} is missing; name S11, S21, S12 or S22"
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
    if kind == "value_error" and isinstance(problem["input"], Mapping) and steps[0] == "goals":
        return f"{key} {text}"
    if kind == "value_error" and isinstance(problem["input"], Mapping) and steps[0] == "sections":
        return f"{key}.{text}"
    if kind == "less_than_equal" and steps[0] == "goals":
        text += "; a passive part's S is negative in dB, so 20 dB of return loss is -20"
    return f"{key} = {str(problem['input'])[:60] or 'nothing'} {text}"
