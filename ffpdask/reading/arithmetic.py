"""Arithmetic in a number, such as ``pi/2``. It is parsed, and never run as code."""

import ast
import math
import operator
import re
from collections.abc import Callable

from ffpdask.errors import InputError
from ffpdask.reading.checks import shown

_LONGEST = 200
_TOKENS = re.compile(
    r"(?:(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?|\\?pi(?![a-z])|π|sqrt(?=\s*\()|[-+*/^×·()\s])+",
    re.IGNORECASE,
)
_OPERATORS: dict[type, Callable[[float, float], float]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: math.pow,
}


def split_arithmetic(text: str) -> tuple[float, str, bool] | None:
    """The value of the arithmetic that starts a text, the rest, and whether it holds pi.

    It is None for a plain number, and for "1-2" or "5+-1", which may be a range or an error.
    """
    if not (match := _TOKENS.match(text)) or len(match[0]) > _LONGEST:
        return None
    source = re.sub(r"\\?pi|π", "pi", match[0].strip().rstrip("*·").lower()).replace("^", "**")
    source = re.sub(r"(?<=[\d.)])\s*(?=pi|sqrt)", "*", re.sub("[×·]", "*", source))
    try:
        tree = ast.parse(source, mode="eval").body
        is_sum = isinstance(tree, ast.BinOp) and isinstance(tree.op, ast.Add | ast.Sub)
        if not re.search(r"pi|sqrt|^\(.*\)$" if is_sum else r"pi|sqrt|[*/(]", source):
            return None
        if re.search(r"\+\s*/?\s*-|^[\d.]+\s*\(", source):
            return None
        return _value(tree), text[match.end() :].strip(), "pi" in source
    except (SyntaxError, KeyError):
        return None
    except (ArithmeticError, ValueError):
        raise InputError(f"{shown(text)} has no finite value.") from None


def _value(node: ast.expr) -> float:
    match node:
        case ast.Constant(value=int() | float() as number):
            return float(number)
        case ast.Name(id="pi"):
            return math.pi
        case ast.UnaryOp(op=ast.USub() | ast.UAdd() as sign, operand=operand):
            return -_value(operand) if isinstance(sign, ast.USub) else _value(operand)
        case ast.BinOp(left=left, op=op, right=right):
            return _OPERATORS[type(op)](_value(left), _value(right))
        case ast.Call(func=ast.Name(id="sqrt"), args=[argument]):
            return math.sqrt(_value(argument))
    raise SyntaxError
