"""Plain values as Python prints them. The text is parsed, and never evaluated."""

import ast
import re
import textwrap
import warnings
from typing import Any

from qiskit_bayes_tomo._errors import DataError
from qiskit_bayes_tomo._io.limits import MAX_PRINTED
from qiskit_bayes_tomo._io.text import without_duplicates

# Calls that print around a plain value, which is their last argument.
_WRAPPER = re.compile(
    r"(u?int|float)\d*|str_?|array|Counter|Counts|OrderedDict|defaultdict|dict|QuasiDistribution"
)
_CONSTANTS = {"true": True, "false": False, "null": None, "nan": float("nan")}
_FACTORY = re.compile(r"(?<=defaultdict\()<class '[\w.]+'>")


def parse_printed(text: str) -> Any:
    """Several values, one a line, give a list. Raises `SyntaxError` for any other text."""
    if len(text) > MAX_PRINTED:
        raise SyntaxError(f"printed values are read up to {MAX_PRINTED // 2**20} MiB")
    try:
        with warnings.catch_warnings(action="ignore"):  # Of escapes in strings.
            statements = ast.parse(_FACTORY.sub("None", textwrap.dedent(text))).body
        if not all(isinstance(statement, ast.Expr | ast.Assign) for statement in statements):
            raise SyntaxError("it holds statements")
        values = [_value(statement.value) for statement in statements]  # type: ignore[attr-defined]
    except DataError:
        raise
    except (MemoryError, RecursionError, TypeError, ValueError) as error:
        raise SyntaxError(str(error)) from error
    targets = [getattr(statement, "targets", [None])[0] for statement in statements]
    names = [target.id for target in targets if isinstance(target, ast.Name)]
    if len(names) == len(values) > 1:
        return without_duplicates(list(zip(names, values, strict=True)))
    return values[0] if len(values) == 1 else values


def _value(node: ast.expr | None) -> Any:
    match node:
        case ast.Constant(value=value) if value is not Ellipsis:
            return value
        case ast.Name(id=name) if name in _CONSTANTS:
            return _CONSTANTS[name]
        case ast.UnaryOp(op=ast.USub() | ast.UAdd() as sign, operand=ast.Constant() as number):
            return -_value(number) if isinstance(sign, ast.USub) else +_value(number)
        case ast.List(elts=items):
            return [_value(item) for item in items]
        case ast.Tuple(elts=items):
            return tuple(_value(item) for item in items)
        case ast.Dict(keys=keys, values=values) if None not in keys:
            return without_duplicates(
                list(zip(map(_value, keys), map(_value, values), strict=True))
            )
        case ast.Call(func=ast.Name(id=name) | ast.Attribute(attr=name), args=[*_, last]) if (
            _WRAPPER.fullmatch(name) and all(word.arg == "dtype" for word in node.keywords)
        ):
            inner = _value(last)
            pairs = name == "OrderedDict" and isinstance(inner, list)
            return without_duplicates(inner) if pairs else inner
    assert node is not None
    raise DataError(
        f"line {node.lineno}: {ast.unparse(node):.60} is not a plain value, and nothing in a file "
        "is evaluated; save the counts with json.dump"
    )
