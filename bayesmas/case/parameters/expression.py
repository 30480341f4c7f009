"""Arithmetic on named parameters, such as "M * exp(offset)". It is parsed, and never run."""

import ast
import operator
from collections.abc import Callable
from functools import cache
from typing import Any

from bayesmas.case import arrays
from bayesmas.case.arrays import Tensor, library
from bayesmas.errors import suggest

LONGEST = 2000
DEEPEST = 100
FUNCTIONS: dict[str, Callable[..., Tensor]] = {
    "exp": arrays.exp,
    "log": arrays.log,
    "sqrt": lambda x: library(x).sqrt(x),
    "logistic": arrays.sigmoid,
    "logit": lambda x: arrays.log(x / (1 - x)),
    "normal_cdf": arrays.normal_cdf,
    "min": lambda a, b: library(a, b).minimum(a, b),
    "max": lambda a, b: library(a, b).maximum(a, b),
    "largest_at_age": lambda x: x.max(axis=arrays.AGE, keepdims=True),
    "total_at_age": lambda x: x.sum(axis=arrays.AGE, keepdims=True),
}
_OPERATORS: dict[type, Callable[..., Tensor]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: operator.pow,
    ast.USub: operator.neg,
    ast.UAdd: lambda x: x,
}


@cache
def parse(text: str) -> ast.expr:
    try:
        if len(text) > LONGEST:
            raise ValueError
        tree = ast.parse(text.strip(), mode="eval").body
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        raise ValueError(
            f"{text!r:.60} is not a number, the name of a parameter, or arithmetic on them "
            f"of up to {LONGEST} characters."
        ) from None
    _check(tree, text, 0)
    return tree


def _operands(node: ast.expr) -> list[ast.expr]:
    if isinstance(node, ast.Call):
        return node.args
    return [child for child in ast.iter_child_nodes(node) if isinstance(child, ast.expr)]


def _check(node: ast.expr, text: str, depth: int) -> None:
    match node:
        case _ if depth > DEEPEST:
            raise ValueError(f"{text!r:.60} is nested more than {DEEPEST} deep.")
        case ast.Name() | ast.Attribute(value=ast.Name()):
            return
        case ast.Constant(value=int(x) | float(x)) if abs(x) < 1e308 and not isinstance(x, bool):
            return
        case ast.BinOp(op=op) | ast.UnaryOp(op=op) if type(op) in _OPERATORS:
            pass
        case ast.Call(func=ast.Name(id=name), keywords=[]):
            if name not in FUNCTIONS:
                raise ValueError(f'the function "{name}" is not known. {suggest(name, FUNCTIONS)}')
            if len(node.args) != (2 if name in ("min", "max") else 1):
                raise ValueError(f"in {text!r:.60}, {name} has the wrong number of arguments.")
        case _:
            raise ValueError(f"in {text!r:.60}, use only numbers, names, functions and + - * / **.")
    for operand in _operands(node):
        _check(operand, text, depth + 1)


def evaluate(node: Any, lookup: Callable[..., Tensor], *over: str) -> Tensor:
    """`lookup` takes a name, and any dimensions that a function around it reduces."""
    if isinstance(node, ast.Name | ast.Attribute):
        return lookup(ast.unparse(node), *over)
    if isinstance(node, ast.Constant):
        return arrays.constant(float(node.value))  # type: ignore[arg-type]
    name = node.func.id if isinstance(node, ast.Call) else None  # type: ignore[attr-defined]
    function = FUNCTIONS[name] if name else _OPERATORS[type(node.op)]
    over = ("age",) if name in ("largest_at_age", "total_at_age") else over
    return function(*(evaluate(operand, lookup, *over) for operand in _operands(node)))


def name_of(text: str) -> str | None:
    """The name, if that is all there is."""
    node = parse(text)
    return ast.unparse(node) if isinstance(node, ast.Name | ast.Attribute) else None
