"""Pack a job into one array, which is then sent once rather than with every task.

joblib's process workers share a large array through one memory-mapped file, and a Dask cluster
is sent it once. The pickle inside is made by this run and goes only to its own workers.
"""

import pickle
from typing import Any

import numpy as np

_ALIGNMENT = 64
_NUMBER_ALIGNMENT = 16

Layout = list[tuple[int, int]]


def pack(job: object) -> tuple[np.ndarray, Layout]:
    """Return the job's bytes, and where its pickle and each of its arrays lie in them."""
    buffers: list[pickle.PickleBuffer] = []
    header = pickle.dumps(job, protocol=5, buffer_callback=buffers.append)
    parts = [memoryview(header), *(buffer.raw() for buffer in buffers)]
    layout, start = [], 0
    for part in parts:
        layout.append((start, start + len(part)))
        start += -(-len(part) // _ALIGNMENT) * _ALIGNMENT
    cargo = np.zeros(start, dtype=np.uint8)
    for part, (start, stop) in zip(parts, layout, strict=True):
        cargo[start:stop] = np.frombuffer(part, dtype=np.uint8)
    return cargo, layout


def unpack(cargo: np.ndarray, layout: Layout) -> Any:
    """Rebuild the job around the packed arrays, without copying them if they lie well."""
    if cargo.ctypes.data % _NUMBER_ALIGNMENT:  # as off a network; NumPy would round differently
        cargo = cargo.copy()
    header, *buffers = (cargo.data[start:stop] for start, stop in layout)
    return pickle.loads(header, buffers=buffers)
