"""Compute an expression from the columns. It walks the tree: no text is ever run as Python."""

import inspect
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import Literal

import numpy as np

from idimodel._typing import Bools
from idimodel.exceptions import IDIError
from idimodel.formula import caller
from idimodel.formula.data_columns import DataColumns
from idimodel.formula.functions import CONTRASTS, FUNCTIONS, INSTEAD, logic
from idimodel.formula.functions.arithmetic import calculate
from idimodel.formula.functions.summaries import seq
from idimodel.formula.special_terms import SPECIAL_TERMS
from idimodel.formula.syntax.arguments import bind
from idimodel.formula.syntax.nodes import (
    COMPARISONS,
    Call,
    Chain,
    Constant,
    Name,
    Node,
    Prefix,
    ungroup,
)
from idimodel.formula.syntax.source import FormulaError
from idimodel.formula.values import constant, numbers
from idimodel.inputs.columns.covariates import check_finite
from idimodel.inputs.columns.vectors import Vector
from idimodel.text.wording import named, shorten, suggestion

# What a name may be, other than a column: nothing; one value of the caller's, such as a cut-off;
# or any setting of the caller's, such as a list of knots.
_Place = Literal["data", "threshold", "option"]

_UNLESS_COLUMNS = {"T": True, "F": False, "pi": math.pi, "np.pi": math.pi}


@contextmanager
def marking(node: Node) -> Iterator[None]:
    """Add the place of a node to any error that does not yet show one."""
    try:
        yield
    except FormulaError:
        raise
    except IDIError as error:
        raise node.span.error(str(error)) from error.__cause__


def is_null(node: Node | None) -> bool:
    """Whether an argument is absent, or is R's NULL."""
    return node is None or (isinstance(node, Constant) and node.value is None)


class Evaluator:
    """Computes one expression, and remembers the rows in which some step was undefined.

    The caller's functions see only complete rows, as few are written to keep a gap a gap, unless
    `shows_gaps` says that a gap has a meaning, as it has in a column of event times.
    """

    def __init__(
        self, table: DataColumns, namespace: Mapping[str, object], *, shows_gaps: bool = False
    ) -> None:
        self._table, self._namespace, self._shows_gaps = table, namespace, shows_gaps
        self.undefined: Bools = np.zeros(1, dtype=bool)

    def column(self, node: Node) -> Vector:
        """Compute an expression that must give a value for each row."""
        vector = self._value(node, "data")
        if not self._is_column(node, vector):
            raise node.span.error(
                f"`{node.brief}` must use a column of the data, and give a value for each row."
            )
        return vector

    def option(self, node: Node | None) -> Vector | None:
        """Compute a setting, if it is given."""
        return None if node is None or is_null(node) else self._value(node, "option")

    def _value(self, node: Node, place: _Place) -> Vector:
        node = ungroup(node)
        with marking(node):
            if isinstance(node, Name):
                vector = self._name(node, place)
            elif isinstance(node, Constant) and node.value is not None:
                vector = constant(node.value)
            elif isinstance(node, Call):
                vector = self._call(node)
            elif isinstance(node, Chain):
                vector = self._chain(node, place)
            elif isinstance(node, Prefix) and node.operator == "!":
                vector = logic.negate(self._value(node.operand, place))
            elif isinstance(node, Prefix):
                vector = calculate(constant(-0.0), node.operator, self._value(node.operand, place))
            else:
                raise IDIError(f"`{node.label}` cannot stand inside a call or a calculation.")
        return replace(vector, name=node.label)

    def _name(self, node: Name, place: _Place) -> Vector:
        name = node.name
        if name in self._table:
            return self._table.read(node)
        if name in _UNLESS_COLUMNS:
            return constant(_UNLESS_COLUMNS[name])
        near = suggestion(name, self._table.names)
        if place == "option" or (place == "threshold" and not near):
            setting = caller.find_setting(name, self._namespace, single=place == "threshold")
            if setting is not None:
                return setting
        advice = near or f" (It has {named(self._table.names, 12)}.)".replace("....", "...")
        if self._table.is_row_label(name):
            advice = " It is in the frame's index: call reset_index() first."
        elif name in self._namespace and not callable(self._namespace[name]):
            advice += (
                " Your variable of that name is not used in place of a column: add it to the data, "
                "or write its value in the formula."
            )
        elif place != "data":
            advice += " If it is text, put it in quotes."
        raise IDIError(f"The data has no column `{shorten(name)}`.{advice}")

    def _chain(self, node: Chain, place: _Place) -> Vector:
        if node.operators[0] in COMPARISONS:
            left, right = (self._value(operand, "threshold") for operand in node.operands)
            self._watch_days(node, [left, right])
            return logic.compare(left, node.operators[0], right, self._table.notes)
        place = "data" if place == "threshold" else place
        result = self._value(node.operands[0], place)
        for operator, operand in node.steps:
            right = self._value(operand, "option" if operator == "%in%" else place)
            if operator in ("+", "-"):
                self._watch_days(node, [result, right])
            if operator == "%in%":
                result = logic.is_in(result, right, self._table.notes)
            elif operator in ("&", "|"):
                result = logic.connect(result, operator, right)
            elif operator == ":":
                result = _range(result, right)
            else:
                result = self._watched(calculate(result, operator, right), [result, right])
            result = replace(result, name=node.span.to(operand.span).text)
        return result

    def _watch_days(self, node: Node, operands: Sequence[Vector]) -> None:
        kinds = {vector.kind for vector in operands if np.nan_to_num(vector.values).any()}
        if kinds >= {"duration", "number"}:
            self._table.day_counts.append(node.brief)

    def _watched(self, result: Vector, inputs: Sequence[Vector]) -> Vector:
        """Record the rows in which a result is NaN though its inputs are not."""
        undefined = result.missing
        if len(result) in (1, len(self._table)) and undefined.any():
            for vector in inputs:
                undefined = undefined & ~np.isnan(numbers(vector))
            self.undefined = self.undefined | undefined
        return result

    def _call(self, node: Call) -> Vector:
        if (own := caller.find_function(node.function, self._namespace)) is not None:
            return self._call_own(own, node)
        if node.function not in FUNCTIONS:
            raise self._unknown_function(node)
        if node.function in ("min", "max") and node.keywords.count(None) > 1:
            raise IDIError(
                f"{node.function}() gives one number. For each row, use p{node.function}()."
            )
        function = FUNCTIONS[node.function]
        parameters = inspect.signature(function.run).parameters
        listed, given = bind(node, function.run)
        columns = list(parameters)[: function.n_columns]
        values = [self._value(item, "data" if columns else "option") for item in listed]
        options: dict[str, object] = {"notes": self._table.notes} if "notes" in parameters else {}
        inputs = []
        for name, item in given.items():
            if name in columns:
                options[name] = vector = self._value(item, "data")
                inputs.append(vector)
            elif name == "contrast" and isinstance(item, Name) and item.name in CONTRASTS:
                options[name] = FUNCTIONS[item.name].run()
            elif not is_null(item) or parameters[name].default is inspect.Parameter.empty:
                options[name] = self._value(item, "option")
        if function.is_fitted and len(inputs[0]) == len(self._table):
            column = numbers(inputs[0])
            check_finite(np.where(np.isnan(column), 0, column), inputs[0].name, self._table.labels)
        if node.function in ("pmin", "pmax", "ifelse"):
            self._watch_days(node, [*values, *inputs])
        result = function.run(*values, **options)
        return self._watched(result, inputs) if function.is_numeric else result

    def _call_own(self, function: Callable[..., object], node: Call) -> Vector:
        arguments = []
        for place, (keyword, item) in enumerate(zip(node.keywords, node.arguments, strict=True)):
            vector = None if is_null(item) else self._value(item, "threshold" if place else "data")
            is_column = vector is not None and self._is_column(item, vector)
            arguments.append(caller.Argument(keyword, vector, is_column))
        try:
            return caller.call(function, arguments, node.label, self._table, self._shows_gaps)
        except Exception as error:  # the caller's code may raise anything
            cause = error if isinstance(error, IDIError) else f"{type(error).__name__}: {error}"
            raise IDIError(f"`{node.brief}` failed. {cause}") from error

    def _is_column(self, node: Node, vector: Vector) -> bool:
        return len(vector) == len(self._table) and bool(self._table.used_by(node))

    def _unknown_function(self, node: Call) -> IDIError:
        name = node.function
        own = [key for key, value in self._namespace.items() if callable(value)]
        advice = suggestion(name, [*map(str, own), *FUNCTIONS, *SPECIAL_TERMS])
        if name in INSTEAD:
            advice = f" {INSTEAD[name]}"
        elif name.partition(".")[0] in self._table:
            advice = " A column has no methods: write mean(age), not age.mean()."
        advice = advice or " Define it in Python before the call, or compute a column first."
        return IDIError(f"There is no function `{shorten(name)}`.{advice}")


def _range(first: Vector, last: Vector) -> Vector:
    if len(first) != 1 or len(last) != 1:
        raise IDIError("Inside a call, `:` makes a sequence, as in 1:3. For a product, use *.")
    return seq(first, last)
