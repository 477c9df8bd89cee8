"""A condition on the rows, such as ``age >= 18 & !is.na(ecog)``, in the formula's language."""

import re
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from idimodel.exceptions import IDIError
from idimodel.formula.data_columns import DataColumns
from idimodel.formula.evaluator import Evaluator
from idimodel.formula.syntax.nodes import Name, Node, joined_by
from idimodel.formula.syntax.parser import parse
from idimodel.formula.syntax.source import FormulaError
from idimodel.inputs.columns.vectors import Vector

_EXAMPLE = '"age >= 18"'
_PYTHON_WORDS = re.compile(r"\b(and|or|not|in) ")
_IN_R = '\n\nConditions are written as in R: & for "and", | for "or", ! for "not", %in% for "in".'


@dataclass(frozen=True)
class Condition:
    """A parsed condition. Its errors begin with `about`, which says where the user gave it."""

    node: Node
    about: str

    @classmethod
    def parse(cls, text: str, about: str) -> "Condition":
        """Read the text, with no look at the data. It may begin with ~, as R's formulas do."""
        text = text.strip().removeprefix("~")
        if not text.strip():
            raise IDIError(f"{about} is empty. Write a condition, such as {_EXAMPLE}.")
        try:
            node = parse(text)
            if any(joined_by(part, "~") for part in node.walk()):
                raise node.span.error(f"A condition has nothing before a ~. Write {_EXAMPLE}.")
        except FormulaError as error:
            hint = _IN_R if _PYTHON_WORDS.search(text) else ""
            raise FormulaError(f"In {about}: {error}{hint}") from None
        return cls(node, about)

    @property
    def names(self) -> list[str]:
        """The names that it mentions: columns, and perhaps variables of the caller's."""
        return list(dict.fromkeys(n.name for n in self.node.walk() if isinstance(n, Name)))

    @np.errstate(all="ignore")
    def evaluate(self, table: DataColumns, namespace: Mapping[str, object]) -> Vector:
        """Return a logical vector with a value for each row, which is missing where R gives NA."""
        try:
            holds = Evaluator(table, namespace).column(self.node)
            if holds.kind != "logical":
                raise self.node.span.error(
                    f"`{self.node.brief}` is not true or false for each row. Compare it with a "
                    f"value, as in {_EXAMPLE}."
                )
        except FormulaError as error:
            raise FormulaError(f"In {self.about}: {error}") from error.__cause__
        return holds
