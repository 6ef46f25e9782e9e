"""A dataclass field for a body, which keeps a large one compressed: a plan holds on to many answers."""

from typing import Any, NamedTuple

_SHORTEST = 2**20


class _Packed(NamedTuple):
    data: bytes


class PackedBody:
    """Reads as bytes, and is empty by default."""

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = f"_{name}"

    def __set__(self, instance: Any, body: bytes) -> None:
        if len(body) < _SHORTEST:
            instance.__dict__[self._name] = body
            return
        import zstandard

        # The copy frees the room that the compressor set aside for the worst case.
        instance.__dict__[self._name] = _Packed(bytes(memoryview(zstandard.compress(body, 1))))

    def __get__(self, instance: Any, owner: type | None = None) -> bytes:
        if instance is None:
            return b""
        body: bytes | _Packed = instance.__dict__[self._name]
        if not isinstance(body, _Packed):
            return body
        import zstandard

        return zstandard.decompress(body.data)
