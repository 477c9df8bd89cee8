"""Write a file so that a failure leaves the old one whole."""

import os
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from idimodel.exceptions import IDIError


def as_path(path: object) -> Path:
    """Check the path of a file, and expand a leading ``~``."""
    if not isinstance(path, str | os.PathLike):
        raise IDIError(f"`path` must be the name of a file, not {type(path).__name__}.")
    return Path(os.path.expanduser(path))  # Path.expanduser fails on a name such as ~old.idi


@contextmanager
def replacing(path: str | os.PathLike[str]) -> Iterator[BinaryIO]:
    """Give a temporary file that takes the place of `path` once it is safely on disk."""
    target = Path(os.path.realpath(as_path(path)))  # through a link, to the file that it names
    if os.path.lexists(target) and not os.path.isfile(target):
        raise IDIError(
            f"Cannot write {path}: it is a folder, a device or a loop of links. Name a file."
        )
    temporary = target.with_name(f".idimodel-{secrets.token_hex(6)}.tmp")
    try:
        with temporary.open("xb") as file:
            if target.exists():
                shutil.copymode(target, temporary)
            yield file
            file.flush()
            os.fsync(file.fileno())
        os.replace(temporary, target)
    except OSError as error:
        raise IDIError(f"Cannot write {path}: {error.strerror or error}.") from error
    finally:
        with suppress(OSError):
            temporary.unlink()
