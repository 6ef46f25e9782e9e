"""A set that only answers `in`, for the keys and texts of a list with very many rows."""

from array import array
from bisect import bisect_left
from collections.abc import Hashable, Iterable


class CompactSet:
    """Holds a sorted 64-bit hash of each item: 8 bytes, where a set of tuples of texts takes about 200."""

    def __init__(self, items: Iterable[Hashable] = ()) -> None:
        self._hashes = array("q", sorted(map(hash, items)))

    def __contains__(self, item: object) -> bool:
        wanted = hash(item)
        index = bisect_left(self._hashes, wanted)
        return index < len(self._hashes) and self._hashes[index] == wanted
