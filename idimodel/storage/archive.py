"""A ZIP file of one JSON manifest and the NumPy arrays that it refers to."""

import json
import math
import os
import zipfile
from typing import IO, Any, BinaryIO

import numpy as np

from idimodel._version import __version__
from idimodel.exceptions import IDIError
from idimodel.storage.atomic import as_path, replacing

FORMAT, FORMAT_VERSION = "idimodel-results", 3

MAX_BYTES = 8 * 2**30
# Past this size an archive may unpack to at most so many times its own.
FREE_BYTES, MAX_RATIO = 64 * 2**20, 100
MAX_MANIFEST_BYTES = 256 * 2**20

_MANIFEST = "manifest.json"


def write_archive(path: str | os.PathLike[str], content: dict[str, Any]) -> None:
    """Write nested dicts and lists of plain values and numeric arrays."""
    arrays: dict[str, np.ndarray] = {}

    def encode(value: Any) -> Any:
        if isinstance(value, np.ndarray):
            name = f"arrays/{len(arrays)}.npy"
            arrays[name] = value
            return {"$array": name}
        if isinstance(value, np.generic):
            return encode(value.item())
        if isinstance(value, dict):
            return {key: encode(item) for key, item in value.items()}
        if isinstance(value, list | tuple):
            return [encode(item) for item in value]
        is_special = isinstance(value, float) and not math.isfinite(value)
        return {"$float": str(value)} if is_special else value

    header = {"format": FORMAT, "version": FORMAT_VERSION, "written_by": __version__}
    manifest = json.dumps({**header, **encode(content)}, allow_nan=False).encode("ascii")
    size = len(manifest) + sum(array.nbytes + 256 for array in arrays.values())
    if size > MAX_BYTES or len(manifest) > MAX_MANIFEST_BYTES:
        raise IDIError(
            f"These results take {size / 2**30:.1f} GiB, more than a saved file may hold. Save "
            "them with remove_data=True."
        )
    with replacing(path) as file:
        _write_members(file, manifest, arrays, zipfile.ZIP_DEFLATED)
        if size > _allowance(file.tell()):  # it would not load, so it is stored as it is
            file.seek(0)
            file.truncate()
            _write_members(file, manifest, arrays, zipfile.ZIP_STORED)


def read_archive(path: str | os.PathLike[str]) -> dict[str, Any]:
    """Read what `write_archive` wrote, checking sizes before any memory is spent."""
    location = as_path(path)
    try:
        file = location.open("rb")
    except OSError as error:
        raise IDIError(f"Cannot read {path}: {error.strerror}.") from error
    with file, zipfile.ZipFile(file) as archive:
        _check_members(archive, location.stat().st_size, str(path))
        text = archive.read(_MANIFEST)
        _check_version(json.loads(text), str(path))
        unread = set(archive.namelist())

        def decode(value: dict[str, Any]) -> Any:
            if "$array" in value:
                unread.remove(value["$array"])  # once each, so that the limits hold
                with archive.open(value["$array"]) as member:
                    return _read_array(member, archive.getinfo(value["$array"]).file_size)
            return float(value["$float"]) if "$float" in value else value

        content: dict[str, Any] = json.loads(text, object_hook=decode)
    return content


def _allowance(file_size: int) -> int:
    return min(MAX_BYTES, max(FREE_BYTES, MAX_RATIO * file_size))


def _write_members(
    file: BinaryIO, manifest: bytes, arrays: dict[str, np.ndarray], compression: int
) -> None:
    with zipfile.ZipFile(file, "w", compression, compresslevel=1) as archive:
        with archive.open(_MANIFEST, "w") as member:
            member.write(manifest)
        for name, array in arrays.items():
            with archive.open(name, "w", force_zip64=True) as member:
                np.lib.format.write_array(member, array, version=(1, 0), allow_pickle=False)


def _check_members(archive: zipfile.ZipFile, file_size: int, path: str) -> None:
    members = archive.infolist()
    if any(m.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) for m in members):
        raise ValueError("unknown compression")
    size = sum(member.file_size for member in members)
    if size > _allowance(file_size) or archive.getinfo(_MANIFEST).file_size > MAX_MANIFEST_BYTES:
        raise IDIError(
            f"{path} would unpack to {size / 2**20:,.0f} MiB, beyond the limit for saved results "
            "of its size. idimodel writes no such file: get it again from its source."
        )


def _check_version(manifest: dict[str, Any], path: str) -> None:
    if manifest["format"] != FORMAT or manifest["version"] < 1:
        raise ValueError("another format")
    if manifest["version"] > FORMAT_VERSION:
        raise IDIError(
            f"{path} was saved in format {manifest['version']} by a newer idimodel "
            f"({manifest.get('written_by')}), and this one ({__version__}) reads up to format "
            f"{FORMAT_VERSION}. Upgrade idimodel."
        )


def _read_array(member: IO[bytes], size: int) -> np.ndarray:
    np.lib.format.read_magic(member)
    shape, _, dtype = np.lib.format.read_array_header_1_0(member)
    if dtype.kind not in "biufMm" or member.tell() + math.prod(shape) * dtype.itemsize != size:
        raise ValueError("an array is not what its header says")
    member.seek(0)
    array: np.ndarray = np.lib.format.read_array(member, allow_pickle=False)
    return array
