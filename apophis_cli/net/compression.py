"""Undoes a Content-Encoding within a limit. httpx's decoders have none, and 1 KB of brotli can hold 1 GB."""

import zlib
from collections.abc import Callable

_MOST_CODINGS = 3
_GZIP_OR_ZLIB_HEADER = 32 + zlib.MAX_WBITS
_NO_HEADER = -zlib.MAX_WBITS
_PIECE_BYTES = 2**20


def decompressed(data: bytes, content_encoding: str, limit: int) -> bytes:
    """At most one byte more than `limit` is given. Data that is not as its label says stays as it came."""
    codings = [coding.strip() for coding in content_encoding.lower().split(",")]
    for coding in reversed(codings[-_MOST_CODINGS:]):
        if coding not in _DECODERS or len(data) > limit:
            break
        plain = _DECODERS[coding](data, limit + 1)
        if plain is not None:
            data = plain
    return data


def _inflate(data: bytes, most: int) -> bytes | None:
    try:
        return zlib.decompressobj(_GZIP_OR_ZLIB_HEADER).decompress(data, most)
    except zlib.error:
        return _inflate_headless(data, most)


def _inflate_headless(data: bytes, most: int) -> bytes | None:
    """Some servers send deflate with no header. Any text may start like that, so it must also end right."""
    stream = zlib.decompressobj(_NO_HEADER)
    try:
        plain = stream.decompress(data, most)
    except zlib.error:
        return None
    return plain if stream.eof or len(plain) == most else None


def _unbrotli(data: bytes, most: int) -> bytes | None:
    import brotli  # type: ignore[import-untyped]

    stream = brotli.Decompressor()
    try:
        plain: bytes = stream.process(data, output_buffer_limit=most)
    except brotli.error:
        return None
    return plain[:most] if stream.is_finished() or len(plain) >= most else None


def _unzstd(data: bytes, most: int) -> bytes | None:
    import zstandard

    stream = zstandard.ZstdDecompressor().stream_reader(data, read_across_frames=True)
    plain = bytearray()
    try:
        while len(plain) < most and (piece := stream.read(min(_PIECE_BYTES, most - len(plain)))):
            plain += piece
    except zstandard.ZstdError:
        return None
    return bytes(plain) or None


_DECODERS: dict[str, Callable[[bytes, int], bytes | None]] = {
    "gzip": _inflate,
    "x-gzip": _inflate,
    "deflate": _inflate,
    "br": _unbrotli,
    "zstd": _unzstd,
}
