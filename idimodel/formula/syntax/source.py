"""Places in the text of a formula, and errors that mark them."""

from dataclasses import dataclass, field

from idimodel.exceptions import IDIError

_WIDTH = 72  # of the excerpt that an error shows


class FormulaError(IDIError):
    """An error whose message already marks its place in the formula."""


@dataclass(frozen=True)
class Span:
    """A stretch of a formula's text."""

    source: str = field(repr=False)
    start: int
    end: int

    @property
    def text(self) -> str:
        """The stretch as it was typed, on one line."""
        lines = self.source[self.start : self.end].splitlines()
        return " ".join(line.strip() for line in lines)

    def to(self, last: "Span") -> "Span":
        """Extend to the end of a later span."""
        return Span(self.source, self.start, last.end)

    def error(self, message: str) -> FormulaError:
        """Make an error that shows this line of the formula, with the stretch underlined."""
        line_start = self.source.rfind("\n", 0, self.start) + 1
        line = self.source[line_start:].partition("\n")[0].rstrip()
        start, end = self.start - line_start, min(self.end - line_start, len(line))
        indent = min(start, len(line) - len(line.lstrip()))
        first = max(indent, min(start - _WIDTH // 3, len(line) - _WIDTH))
        last = first + _WIDTH
        before, after = "..." * (first > indent), "..." * (last < len(line))
        shown = "".join(letter if letter.isprintable() else " " for letter in line[first:last])
        marks = " " * (len(before) + start - first) + "^" * max(1, min(end, last) - start)
        return FormulaError(f"{message}\n\n    {before}{shown}{after}\n    {marks}")
