"""Replaces the expressions in a study's or a layout's tables by their values, and back again."""

from collections.abc import Iterable, Mapping
from contextlib import suppress
from typing import Any, NamedTuple, get_args

from wavepost.geometry.expressions import any_quantity, evaluate, is_expression, resolved_parameters
from wavepost.geometry.fields import Spec, key_info
from wavepost.geometry.shapes.kinds import KINDS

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
            elif (info := key_info(owner, key)) and is_expression(entry, info.parse, parameters):
                try:
                    table[key] = evaluate(entry, parameters)
                except ValueError as error:
                    dotted = Expression((*path, key), entry, 0).key
                    raise ValueError(f"{dotted} = {entry[:60]} {error}") from None
                expressions.append(Expression((*path, key), entry, table[key]))
        return table

    values = substituted(model, data, ())
    return values | ({"parameters": parameters} if written else {}), tuple(sorted(expressions))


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
                table = table[step]
            if table[key] == value:
                table[key] = text
