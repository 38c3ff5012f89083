"""Named parameters, and the arithmetic expressions that any numeric key may hold.

An expression is parsed by Python's `ast`, but it is never executed. Only numbers, parameters, the
four operations, powers, brackets and the functions listed here have a meaning.
"""

import ast
import keyword
import math
import operator
import re
from collections.abc import Callable, Mapping
from contextlib import suppress
from difflib import get_close_matches
from functools import lru_cache
from typing import Any, NoReturn

from wavepost.geometry.units import gigahertz, millimetres, tidy

# These limits keep the evaluation of any file quick.
MAX_CHARACTERS = 1000
MAX_PARAMETERS = 300

_MATH = (
    "sqrt sin cos tan asin acos atan atan2 sinh cosh tanh exp log log10 radians degrees hypot "
    "floor ceil"
)
FUNCTIONS: dict[str, Callable[..., float]] = {name: getattr(math, name) for name in _MATH.split()}
FUNCTIONS |= {"abs": abs, "min": min, "max": max, "round": lambda x, n=0: round(x, int(n))}
_OPERATORS: dict[type, Callable[..., float]] = {
    ast.Add: operator.add, ast.Sub: operator.sub, ast.Mult: operator.mul,
    ast.Div: operator.truediv, ast.Pow: math.pow, ast.USub: operator.neg, ast.UAdd: operator.pos,
}  # fmt: skip
_GRAMMAR = "use numbers in mm and GHz with no unit, parameters, + - * / **, brackets and functions"


class Parameters(dict[str, float]):
    """The values of the parameters by name.

    It is hashable, as the frozen models that hold it are.
    """

    def __hash__(self) -> int:  # type: ignore[override]
        return hash(frozenset(self.items()))


def any_quantity(value: object) -> float:
    """Return a plain number as it is, a length in mm, or a frequency in GHz."""
    with suppress(ValueError):
        return gigahertz(value)
    return millimetres(value)


def is_expression(
    value: object, parse: Callable[[object], float], names: Mapping[str, Any]
) -> bool:
    """Return whether a key's value is an expression, and not a number, a quantity or a mistake.

    A bare word is an expression only if there are parameters. If not, the key's parser reports it.
    """
    if not isinstance(value, str):
        return False
    with suppress(ValueError):
        parse(value)
        return False
    if value.strip().isidentifier():
        return bool(names) or value.strip() == "pi"
    return (
        bool(re.search(r"[*/(^]|[\w)]\s*[-+]|^\s*[-+][-+\s]*[^\W\d]", value)) and "S/m" not in value
    )


def evaluate(text: str, parameters: Mapping[str, float]) -> float:
    """Return an expression's value, or raise `ValueError` with the cause and the cure."""
    try:
        value = float(_value(_parsed(text), parameters))
    except ZeroDivisionError:
        raise ValueError("divides by zero") from None
    except OverflowError:
        value = math.inf
    except RecursionError:
        raise ValueError("is nested too deeply; split it into several parameters") from None
    if not math.isfinite(value):
        raise ValueError("is too large")
    return tidy(value)


def names_in(text: str) -> set[str]:
    """Return the names that an expression uses, other than its functions and pi."""
    names = {node.id for node in ast.walk(_parsed(text)) if isinstance(node, ast.Name)}
    return names - {"pi", *FUNCTIONS}


def resolved_parameters(table: object) -> Parameters:
    """Return the values of a `[parameters]` table, whose entries may use one another."""
    if not isinstance(table, Mapping) or len(table) > MAX_PARAMETERS:
        raise ValueError(f"parameters must be a table of at most {MAX_PARAMETERS} names and values")
    values = Parameters()

    def resolve(name: str, users: tuple[str, ...]) -> None:
        """Evaluate a parameter after those that it uses. `users` are waiting for its value."""
        if name in users:
            circle = " → ".join([*users[users.index(name) :], name])
            raise ValueError(f"parameters.{name} depends on itself ({circle}); give one a number")
        given, needed = table[name], set()
        with suppress(ValueError):
            needed = names_in(given) if is_expression(given, any_quantity, table) else set()
        for other in sorted(needed & table.keys() - values.keys()):
            resolve(other, (*users, name))
        try:
            is_formula = is_expression(given, any_quantity, table)
            values[name] = evaluate(given, values) if is_formula else any_quantity(given)
        except ValueError as error:
            raise ValueError(f"parameters.{name} = {str(given)[:60]} {error}") from None

    for name in table:
        if not str(name).isidentifier() or keyword.iskeyword(name) or name in ("pi", *FUNCTIONS):
            raise ValueError(
                f"parameters.{name} cannot be used in an expression; name it with letters, digits "
                "and underscores, and not after a function or a reserved word"
            )
    for name in table:
        if name not in values:
            resolve(name, ())
    return Parameters({name: values[name] for name in table})


@lru_cache(maxsize=1024)
def _parsed(text: str) -> ast.expr:
    if len(text) > MAX_CHARACTERS:
        raise ValueError(f"is longer than {MAX_CHARACTERS} characters; split it into parameters")
    try:
        return ast.parse(" ".join(text.replace("#", "$").split()), mode="eval").body
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        raise ValueError(f"is not a valid expression; {_GRAMMAR}") from None


def _value(node: ast.expr, parameters: Mapping[str, float]) -> float:
    """Return the value of one node of an expression's syntax tree."""
    match node:
        case ast.Constant(int() | float() as number) if not isinstance(number, bool):
            return float(number)
        case ast.Name("pi"):
            return math.pi
        case ast.Name(name):
            return parameters[name] if name in parameters else _unknown(name, parameters)
        case ast.UnaryOp(op, operand) if type(op) in _OPERATORS:
            return _OPERATORS[type(op)](_value(operand, parameters))
        case ast.BinOp(left, op, right) if type(op) in _OPERATORS:
            return _called(_OPERATORS[type(op)], "a power", [left, right], parameters)
        case ast.BinOp(op=ast.BitXor()):
            raise ValueError("has ^; write a power with **")
        case ast.Call(ast.Name(name), arguments, []):
            if name not in FUNCTIONS:
                raise ValueError(f"has no function {name}; it may use {', '.join(FUNCTIONS)}")
            return _called(FUNCTIONS[name], name, arguments, parameters)
    raise ValueError(f"is not a valid expression; {_GRAMMAR}")


def _called(
    function: Callable[..., float],
    name: str,
    nodes: list[ast.expr],
    parameters: Mapping[str, float],
) -> float:
    """Return the function's value for the values of these nodes."""
    arguments = [_value(node, parameters) for node in nodes]
    try:
        return float(function(*arguments))
    except (TypeError, ValueError):
        listed = ", ".join(f"{argument:g}" for argument in arguments)
        raise ValueError(f"takes {name} of ({listed}), which has no real value") from None


def _unknown(name: str, parameters: Mapping[str, float]) -> NoReturn:
    nearest = get_close_matches(name, parameters, n=1)
    cure = f"did you mean {nearest[0]}?" if nearest else "define it under [parameters]"
    raise ValueError(f"uses {name}, which is not a parameter; {cure}")
