"""The deck's expressions, evaluated on arrays. Not supported: a ? b : c, mod and round."""

from __future__ import annotations

import ast
from functools import reduce
from typing import Any

import numpy as np
import scipy.special

from kinflock.reader import Array

FUNCTIONS: dict[str, Any] = {
    **{name: getattr(np, name) for name in
       "abs cbrt ceil cos cosh exp floor hypot log log2 log10 sign sin sinh sqrt tan tanh".split()},
    **{"a" + name: getattr(np, "arc" + name) for name in "cos cosh sin sinh tan tan2 tanh".split()},
    "ln": np.log, "pow": np.power, "sech": lambda x: 1 / np.cosh(x),
    "erf": scipy.special.erf, "erfc": scipy.special.erfc,
    "min": lambda *values: reduce(np.minimum, values),
    "max": lambda *values: reduce(np.maximum, values),
}
OPERATORS: dict[type, Any] = {
    ast.Add: np.add, ast.Sub: np.subtract, ast.Mult: np.multiply, ast.Div: np.divide,
    ast.Pow: np.power, ast.USub: np.negative, ast.UAdd: np.positive,
    ast.Lt: np.less, ast.LtE: np.less_equal, ast.Gt: np.greater, ast.GtE: np.greater_equal,
    ast.Eq: np.equal, ast.NotEq: np.not_equal, ast.And: np.logical_and, ast.Or: np.logical_or,
}


class Formula:
    """An expression or a number. It is false if it is the constant 0."""

    def __init__(self, text: object, parameters: dict[str, float] | None = None) -> None:
        self._text, self._constants = text, {**(parameters or {}), "pi": np.pi}
        source = str(text).lower().replace("^", "**").replace("&&", " and ").replace("||", " or ")
        try:
            self._tree = ast.parse(source.strip(), mode="eval").body
        except SyntaxError as error:
            raise self._refusal(error) from error
        names = {node.id for node in ast.walk(self._tree) if isinstance(node, ast.Name)}
        self.names = names - set(FUNCTIONS) - set(self._constants)  # of its variables

    def __bool__(self) -> bool:
        return bool(self.names or self())

    def __call__(self, **variables: Array | float) -> Array:
        """The value, in the shape of the variables."""
        try:
            value = _value(self._tree, {**variables, **self._constants})
        except (SyntaxError, KeyError) as error:
            raise self._refusal(error) from error
        return np.asarray(value + np.zeros(np.broadcast(0, *variables.values()).shape))

    def _refusal(self, error: Exception) -> ValueError:
        return ValueError(f"the particle solver cannot evaluate '{self._text}': {error}")


def _value(node: ast.AST, names: dict[str, Any]) -> Any:
    def apply(function: Any, *operands: ast.AST) -> Any:
        return 1.0 * function(*(_value(operand, names) for operand in operands))

    if isinstance(node, ast.Constant) and isinstance(node.value, (int, float)):
        return float(node.value)
    if isinstance(node, ast.Name):
        return names[node.id]
    if isinstance(node, ast.UnaryOp):
        return apply(OPERATORS[type(node.op)], node.operand)
    if isinstance(node, ast.BinOp):
        return apply(OPERATORS[type(node.op)], node.left, node.right)
    if isinstance(node, ast.BoolOp):
        operator = OPERATORS[type(node.op)]
        return apply(lambda *values: reduce(operator, values), *node.values)
    if isinstance(node, ast.Compare) and len(node.ops) == 1:
        return apply(OPERATORS[type(node.ops[0])], node.left, node.comparators[0])
    if isinstance(node, ast.Call) and isinstance(node.func, ast.Name):
        return apply(FUNCTIONS[node.func.id], *node.args)
    raise SyntaxError("unsupported syntax")
