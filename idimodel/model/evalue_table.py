"""The result of `IDIResults.evalue`."""

from idimodel.model.annotated_table import AnnotatedTable


class EValueTable(AnnotatedTable):
    """A data frame that prints with its `caveat`, if it has one."""

    _metadata = ["_meanings", "caveat"]  # noqa: RUF012
    caveat = ""

    def _footnotes(self) -> list[str]:
        return [*filter(None, [self.caveat])]
