"""Replaces the expressions in a study's or a layout's tables by their values, and back again."""

from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from typing import Any, NamedTuple, get_args

from wavepost.geometry.expressions import any_quantity, evaluate, is_expression, resolved_parameters
from wavepost.geometry.fields import Spec, key_info
from wavepost.geometry.shapes.kinds import KINDS
from wavepost.geometry.units import number

Path = tuple[str | int, ...]  # such as ("posts", 0, "z")


class Expression(NamedTuple):
    path: Path
    text: str
    value: float

    @property
    def key(self) -> str:
        return ".".join(map(str, self.path))


def with_values(
    model: type[Spec], data: Mapping[str, Any]
) -> tuple[dict[str, Any], tuple[Expression, ...]]:
    """Return a copy of the data with a number in place of each expression, and the expressions."""
    written = data.get("parameters", {})
    parameters = resolved_parameters(written)
    expressions = [
        Expression(("parameters", name), text, parameters[name])
        for name, text in written.items()
        if is_expression(text, any_quantity, parameters)
    ]

    def evaluated(entry: Any, parse: Callable[[object], float], path: Path) -> Any:
        """Return an expression's value, and record it. Any other entry is returned as it is."""
        if not is_expression(entry, parse, parameters):
            return entry
        try:
            expressions.append(Expression(path, entry, evaluate(entry, parameters)))
        except ValueError as error:
            raise ValueError(f"{Expression(path, entry, 0).key} = {entry[:60]} {error}") from None
        return expressions[-1].value

    def substituted(owner: type[Spec] | None, value: Any, path: Path) -> Any:
        """Return a table, a list of tables or a key's value. `owner` is the table's model."""
        if isinstance(value, list | tuple):
            return [substituted(owner, entry, (*path, i)) for i, entry in enumerate(value)]
        if isinstance(value, Mapping) and path[:1] == ("shapes",):
            owner = KINDS.get(str(value.get("kind")).strip().lower())
        if not (owner and isinstance(value, Mapping)):
            return value
        table = dict(value)
        for key, entry in value.items():
            if inner := not path and _model_of(owner, key):
                table[key] = substituted(inner, entry, (key,))
            elif info := key_info(owner, key):
                table[key] = evaluated(entry, info.parse, (*path, key))
            elif _holds_numbers(owner, key) and isinstance(entry, list | tuple):
                table[key] = [evaluated(x, number, (*path, key, i)) for i, x in enumerate(entry)]
        return table

    values = substituted(model, data, ())
    return values | ({"parameters": parameters} if written else {}), tuple(sorted(expressions))


def _holds_numbers(model: type[Spec], key: str) -> bool:
    """Return whether a key is a list of three numbers, as a model's angles are."""
    field = model.model_fields.get(key)
    return field is not None and field.annotation == tuple[float, float, float]


def _model_of(model: type[Spec], key: str) -> type[Spec] | None:
    """Return the model of a table, or of the entries of a list; None if the key is neither."""
    annotations = [model.model_fields[key].annotation] if key in model.model_fields else []
    for annotation in annotations:  # which grows as nested types are found
        if (
            not get_args(annotation)
            and isinstance(annotation, type)
            and issubclass(annotation, Spec)
        ):
            return annotation
        annotations += get_args(annotation)
    return None


def restore_expressions(data: dict[str, Any], expressions: Iterable[Expression]) -> None:
    """Put each expression back into dumped data, unless its key has been changed since."""
    for (*tables, key), text, value in expressions:
        with suppress(LookupError):
            table: Any = data
            for step in tables:
                if isinstance(table[step], tuple) and isinstance(key, int):  # a list of numbers
                    table[step] = list(table[step])
                table = table[step]
            if table[key] == value:
                table[key] = text
