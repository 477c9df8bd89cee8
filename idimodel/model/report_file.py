"""The file that a report is written to."""

import os
from collections.abc import Iterable

from idimodel.exceptions import IDIError
from idimodel.reporting.report.fonts import note_missing_letters
from idimodel.reporting.report.formats import render, report_writer
from idimodel.reporting.report.sections import TITLE, Section, undrawn_letters
from idimodel.storage.atomic import as_path, replacing


class ReportFile:
    """Checks the path and the title when it is made, before any figure is drawn."""

    def __init__(self, path: str | os.PathLike[str], title: str | None = None) -> None:
        if title is not None and not (isinstance(title, str) and title.strip()):
            raise IDIError(
                f'`title` must be text, such as "Drug against usual care", not {title!r}.'
            )
        self._path, self._title = path, " ".join((title or TITLE).split())
        self._writer = report_writer(as_path(path))
        self.is_workbook = as_path(path).suffix.lower() == ".xlsx"

    def write(self, sections: Iterable[Section]) -> None:
        """Write the whole report, or leave an existing file as it was."""
        sections = list(sections)
        with replacing(self._path) as file:
            file.write(render(self._writer, sections, self._title))
        note_missing_letters(undrawn_letters(sections))
