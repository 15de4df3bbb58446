"""Text to expressions and distributions. Only what is listed here is understood; nothing is run."""

import ast
import math
import operator
import re
import unicodedata
import warnings
from collections.abc import Callable, Mapping
from functools import reduce
from typing import Any

from dependsim.sim import expressions, trees
from dependsim.sim.distributions import families
from dependsim.sim.errors import ModelError, unknown
from dependsim.sim.expressions import Expression

MOST_CHARACTERS = 1_000_000
MOST_DEPTH = 100

FUNCTIONS: dict[str, Callable[..., Any]] = {
    **families.FAMILIES,
    "min": expressions.minimum,
    "max": expressions.maximum,
    "abs": lambda x: abs(_expression(x)),
    "exp": expressions.exp,
    "log": expressions.log,
    "floor": expressions.floor,
}
CONSTANTS: dict[str, Any] = {"never": families.never, "inf": math.inf, "true": 1.0, "false": 0.0}

_OPERATORS: dict[type, Callable[[Any, Any], Any]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: operator.pow,
    ast.Lt: operator.lt,
    ast.LtE: operator.le,
    ast.Gt: operator.gt,
    ast.GtE: operator.ge,
    ast.Eq: operator.eq,
    ast.NotEq: operator.ne,
}
_HINTS = {
    r"\d,\d": "write decimals with a point, as in 1.5, and no separator in thousands",
    r"\^": "write a power as **",
    r"[&|]|!(?!=)": "write and, or, not",
    r"\d\s*%": "write a percentage as a fraction, as in 0.99",
    r"[−–×÷“”‘’≤≥≠]": "use the plain signs - * / <= >= != and straight quotes",
    r"^[^(]*[^=<>!(]=[^=]": "compare with ==",
    r"\d\s*[a-df-zA-DF-Z]": "numbers carry no units, and a product needs its *",
}


def parse(
    text: str,
    names: Mapping[str, Any] | None = None,
    functions: Mapping[str, Callable[..., Any]] = FUNCTIONS,
) -> Any:
    """The float, list, distribution or expression that the text writes, given these names."""
    if len(text) > MOST_CHARACTERS:
        raise ModelError(f"an expression may have at most {MOST_CHARACTERS:,} characters")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            tree = ast.parse(" ".join(text.split()), mode="eval")
    except (SyntaxError, ValueError):
        raise _unreadable(text) from None
    except (RecursionError, MemoryError):
        raise ModelError("the expression is too long or too deeply nested") from None
    return _Reader(text, names or {}, functions).read(tree.body, 0)


def _unreadable(text: str) -> ModelError:
    hint = next((hint for pattern, hint in _HINTS.items() if re.search(pattern, text)), None)
    if text.count("(") != text.count(")"):
        hint = "its parentheses do not match"
    shown = text if len(text) <= 80 else text[:77] + "..."
    return ModelError(f"cannot read {shown!r}" + (f": {hint}" if hint else ""))


def _expression(value: Any) -> Any:
    """Numbers become expressions, so that 1/0 and 9**9**9 follow the model's arithmetic."""
    return Expression(trees.number(value)) if isinstance(value, float) else value


def _settled(value: Any) -> Any:
    if type(value) is Expression and all(arg.op == "number" for arg in value.node.args):
        folded = value.node if value.node.op == "item" else trees.fold(value.node)
        if folded.op == "number":
            return folded.value
    return value


class _Reader:
    def __init__(
        self, text: str, names: Mapping[str, Any], functions: Mapping[str, Callable[..., Any]]
    ) -> None:
        self.text, self.names, self.functions = text, names, functions

    def read(self, node: ast.expr, depth: int) -> Any:
        if depth > MOST_DEPTH:
            raise ModelError(f"an expression may be nested at most {MOST_DEPTH} deep")
        try:
            return _settled(self._read(node, lambda child: self.read(child, depth + 1)))
        except (TypeError, OverflowError):
            raise _unreadable(self.text) from None

    def _read(self, node: ast.expr, read: Callable[[ast.expr], Any]) -> Any:
        match node:
            case ast.Constant(value=int() | float() as value):
                return float(value)
            case ast.Constant(value=str() as value):
                return value
            case ast.Name(id=name):
                return self._look_up(name)
            case ast.List(elts=items):
                return [read(item) for item in items]
            case ast.BinOp(op=ast.Add()):
                terms = []
                while isinstance(node, ast.BinOp) and isinstance(node.op, ast.Add):
                    terms.append(read(node.right))  # a long sum is wide, not deep
                    node = node.left
                return reduce(lambda a, b: _settled(_expression(a) + b), terms[::-1], read(node))
            case ast.BinOp(left=left, op=op, right=right) if type(op) in _OPERATORS:
                return _OPERATORS[type(op)](_expression(read(left)), read(right))
            case ast.UnaryOp(op=ast.USub(), operand=operand):
                return -_expression(read(operand))
            case ast.UnaryOp(op=ast.UAdd(), operand=operand):
                return read(operand)
            case ast.UnaryOp(op=ast.Not(), operand=operand):
                return ~_expression(read(operand))
            case ast.BoolOp(op=op, values=values):
                join = operator.and_ if isinstance(op, ast.And) else operator.or_
                return reduce(join, [_expression(read(value)) for value in values])
            case ast.Compare(left=left, ops=ops, comparators=rest) if all(
                type(op) in _OPERATORS for op in ops
            ):
                sides = [_expression(read(side)) for side in (left, *rest)]
                tests = [_OPERATORS[type(op)](*sides[i : i + 2]) for i, op in enumerate(ops)]
                return reduce(operator.and_, tests)
            case ast.IfExp(test=test, body=body, orelse=orelse):
                return expressions.where(read(test), read(body), read(orelse))
            case ast.Subscript(value=ast.Name() as name_node, slice=index) if isinstance(
                listed := read(name_node), Expression
            ):
                return listed[read(index)]  # type: ignore[index]
            case ast.Call(func=ast.Name(id=name), args=args, keywords=keywords):
                if name not in self.functions:
                    raise unknown("function or distribution", name, self.functions)
                named = {str(keyword.arg): read(keyword.value) for keyword in keywords}
                if len(named) < len(keywords):
                    raise ModelError(f"{name}: an argument is given twice")
                return self.functions[name](*map(read, args), **named)
        raise _unreadable(self.text)

    def _look_up(self, name: str) -> Any:
        if name in self.names:
            return self.names[name]
        for known, value in self.names.items():
            if unicodedata.normalize("NFKC", known) == name:  # as Python's parser spells it
                return value
        if name in CONSTANTS:
            return CONSTANTS[name]
        if name in self.functions:
            raise ModelError(f"{name} needs its arguments, in parentheses")
        raise unknown("name", name, [*self.names, *CONSTANTS])
