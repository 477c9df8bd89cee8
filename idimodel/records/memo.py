"""Work that a model and its endpoints need to do only once."""

from collections.abc import Hashable
from typing import Any

MOST_BYTES = 50_000_000  # of each kind of work. What would take more is done again.


class Memo:
    """Keeps the latest work of each kind. No number depends on it, and a pickle leaves it out."""

    def __init__(self) -> None:
        self._latest: dict[str, tuple[Hashable, dict[Any, Any]]] = {}

    def of(self, kind: str, key: Hashable) -> dict[Any, Any]:
        """Return the store for the work that a `key` settles, and forget that of any other key."""
        latest = self._latest.get(kind)
        if latest is None or latest[0] != key:
            latest = self._latest[kind] = key, {}
        return latest[1]

    def __reduce__(self) -> tuple[type, tuple[()]]:
        return Memo, ()
