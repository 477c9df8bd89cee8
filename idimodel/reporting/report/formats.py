"""Write a report in the format that the suffix of its file names."""

import io
import re
import zipfile
import zlib
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import BinaryIO

from idimodel.exceptions import IDIError
from idimodel.reporting.report.html import write_html
from idimodel.reporting.report.sections import TITLE, Section

Writer = Callable[[BinaryIO, Sequence[Section], str], None]
_OTHER_FORMATS = re.compile(
    r"\.(pdf|docm?|od[tsp]|rtf|xls[mb]?|pptx?|tex|[rq]?md|txt|[ct]sv"
    r"|json|xml|ipynb|png|jpe?g|svg|zip)"
)


def report_writer(path: Path) -> Writer:
    """Return the writer, or refuse before any time is spent. With no known suffix it is HTML."""
    suffix = path.suffix.lower()
    if _OTHER_FORMATS.fullmatch(suffix):
        raise IDIError(
            f"Cannot write a report as {suffix}. End the name with .html, .docx or .xlsx. A "
            "browser or Word can then save it as a PDF."
        )
    if suffix == ".xlsx" and _is_another_workbook(path):
        raise IDIError(
            f"{path} is a workbook that is not an earlier report, and may hold data. Choose "
            "another name, or delete it first."
        )
    try:
        if suffix == ".docx":
            from idimodel.reporting.report.word import write_word

            return write_word
        if suffix == ".xlsx":
            from idimodel.reporting.report.excel import write_excel

            return write_excel
    except ImportError as error:
        raise IDIError(
            f"A {suffix} report needs {'python-docx' if suffix == '.docx' else 'openpyxl'}. "
            "Install "
            'it, or the extra: pip install ".[office]" in a clone. An .html report needs nothing.'
        ) from error
    return write_html


def _is_another_workbook(path: Path) -> bool:
    """Whether the file is a workbook without the title that a report has in its properties."""
    try:
        if not path.is_file():
            return False
        with zipfile.ZipFile(path) as archive, archive.open("docProps/core.xml") as properties:
            return TITLE.encode() not in properties.read(1 << 16)
    except KeyError:  # it has no properties
        return True
    except (OSError, zipfile.BadZipFile, zlib.error):
        return False


def render(write: Writer, sections: Sequence[Section], title: str = TITLE) -> bytes:
    """Make a report in memory, since the Office libraries leave files open if a disk fills."""
    buffer = io.BytesIO()
    write(buffer, sections, title)
    return buffer.getvalue()
