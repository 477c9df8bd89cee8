"""One request to read a file: the caller's options, the size limit and the notes for the user."""

import codecs
import importlib
import re
import zoneinfo
from dataclasses import dataclass, field
from types import ModuleType

from idimodel._options import check_choice, check_count, check_flag, check_number
from idimodel.exceptions import IDIError

BYTES_PER_CELL = 8


@dataclass(frozen=True)
class Request:
    """The options of `read_data`, checked. Readers append their warnings to `notes`."""

    sheet: str | None = None
    header_row: int | None = None
    delimiter: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    timezone: str | None = None
    na_values: tuple[str, ...] = ()
    value_labels: bool = True
    max_megabytes: float = 1000
    identifiers: tuple[str, ...] = ()  # the columns that are known to name patients or sites
    notes: list[str] = field(default_factory=list)

    def __post_init__(self) -> None:
        if self.sheet is not None and not isinstance(self.sheet, str):
            raise IDIError(f"`sheet` must be the name of a sheet, not {self.sheet!r}.")
        if self.header_row is not None:
            object.__setattr__(self, "header_row", check_count("header_row", self.header_row, 1))
        if self.delimiter is not None and not _is_delimiter(self.delimiter):
            raise IDIError(f'`delimiter` must be one character, as ";" is, not {self.delimiter!r}.')
        if self.decimal is not None:
            check_choice("decimal", self.decimal, (".", ","))
        if self.encoding is not None and not _is_encoding(self.encoding):
            raise IDIError(
                f'`encoding` must name a text encoding, such as "cp1250", not {self.encoding!r}.'
            )
        if self.timezone is not None and not _is_timezone(self.timezone):
            raise IDIError(
                f'`timezone` must name a time zone, such as "Europe/Berlin", not {self.timezone!r}.'
            )
        check_flag("value_labels", self.value_labels)
        check_number("max_megabytes", self.max_megabytes, "above 0", lambda size: size > 0)

    @property
    def max_bytes(self) -> int:
        """The most that the file may unpack to."""
        return int(min(self.max_megabytes, 1e9) * 1e6)

    def check_size(self, n_bytes: float) -> None:
        """Refuse a file that has grown, or is about to grow, past the limit."""
        if n_bytes > self.max_bytes:
            raise IDIError(
                f"It unpacks to more than {self.max_megabytes:g} MB. If the data really are that "
                "large, raise `max_megabytes`."
            )

    def allow_only(self, kind: str, *options: str) -> None:
        """Refuse options that would have no effect on this kind of file."""
        for name in ("sheet", "header_row", "delimiter", "decimal", "encoding", "timezone"):
            if name not in options and getattr(self, name) is not None:
                raise IDIError(f"`{name}` does not apply to {kind} files. Leave it out.")


def _is_delimiter(value: object) -> bool:
    return isinstance(value, str) and len(value) == 1 and value not in '"\r\n\0'


def _is_encoding(value: object) -> bool:
    try:
        return isinstance(value, str) and bool("a".encode(codecs.lookup(value).name))
    except (LookupError, ValueError):
        return False


def _is_timezone(value: object) -> bool:
    try:
        return isinstance(value, str) and bool(zoneinfo.ZoneInfo(value))
    except (LookupError, ValueError, OSError):
        return False


def version_of(package: ModuleType) -> tuple[int, ...]:
    """Return the first three numbers of a package's version."""
    return tuple(map(int, re.findall(r"\d+", package.__version__)[:3]))


def require(module: str) -> ModuleType:
    """Import an optional reader, or say how to install it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        package = module.partition(".")[0]
        raise IDIError(
            f"This type of file needs the package {package}, which is part of idimodel's "
            f"`files` extra. Install it with: pip install {package}"
        ) from error
