"""Small, valid files of the common media types, for servers that look inside an upload.

A file is a `str` in which bytes stand as "surrogateescape" has them, so that a request stays JSON. Each
sample holds a mark, by which two uploads differ and by which a sample is recognised again.
"""

from __future__ import annotations

import gzip
import io
import re
import struct
import zipfile
import zlib
from collections.abc import Callable

MARK_LENGTH = 8
_MARK = re.compile(rf"apophis-([a-z0-9]{{{MARK_LENGTH}}})")
_SIGNATURES = {
    "image/png": re.compile(rb"\x89PNG\r\n\x1a\n"),
    "image/jpeg": re.compile(rb"\xff\xd8\xff"),
    "image/gif": re.compile(rb"GIF8[79]a"),
    "image/webp": re.compile(rb"RIFF....WEBP", re.DOTALL),
    "audio/wav": re.compile(rb"RIFF....WAVE", re.DOTALL),
    "audio/mpeg": re.compile(rb"ID3[\x02-\x04]"),
    "application/pdf": re.compile(rb"%PDF-"),
    "application/zip": re.compile(rb"PK\x03\x04"),
    "application/gzip": re.compile(rb"\x1f\x8b"),
}
_ALIASES = {
    "image/jpg": "image/jpeg",
    "audio/x-wav": "audio/wav",
    "audio/wave": "audio/wav",
    "audio/mp3": "audio/mpeg",
    "application/x-zip-compressed": "application/zip",
    "application/x-gzip": "application/gzip",
    "application/csv": "text/csv",
    "text/xml": "application/xml",
    "text/yaml": "application/yaml",
    "application/x-yaml": "application/yaml",
}
_SIDE = 8  # of an image, in pixels


def sample_file(media_type: str, mark: str) -> str | None:
    """None for a media type that has no sample. `mark` is MARK_LENGTH lower-case letters and digits."""
    write = _WRITERS.get(_ALIASES.get(media_type, media_type))
    return as_text(write(f"apophis-{mark}".encode())) if write else None


def sample_type(file: str) -> str | None:
    """The media type of a file that `sample_file` made; None for any other text."""
    if mark := _MARK.search(file):
        return next((name for name in _WRITERS if sample_file(name, mark[1]) == file), None)
    return None


def media_type_of(file: str) -> str | None:
    """The media type of a sample, or of any file that starts with a well-known signature."""
    start = file[:16].encode(errors="surrogateescape")
    signed = (name for name, signature in _SIGNATURES.items() if signature.match(start))
    return next(signed, None) or sample_type(file)


def as_text(data: bytes) -> str:
    return data.decode(errors="surrogateescape")


def _png(mark: bytes) -> bytes:
    def chunk(kind: bytes, data: bytes) -> bytes:
        return struct.pack(">I", len(data)) + kind + data + struct.pack(">I", zlib.crc32(kind + data))

    rows = (b"\0" + b"\x80" * 3 * _SIDE) * _SIDE  # each row: no filter, then grey RGB pixels
    return (
        b"\x89PNG\r\n\x1a\n"
        + chunk(b"IHDR", struct.pack(">IIBBBBB", _SIDE, _SIDE, 8, 2, 0, 0, 0))
        + chunk(b"tEXt", b"Comment\0" + mark)
        + chunk(b"IDAT", zlib.compress(rows, level=0))
        + chunk(b"IEND", b"")
    )


def _jpeg(mark: bytes) -> bytes:
    """One grey block, in baseline JPEG (ITU-T T.81). Each Huffman table holds a single one-bit code."""

    def segment(marker: int, data: bytes) -> bytes:
        return struct.pack(">BBH", 0xFF, marker, len(data) + 2) + data

    one_code = b"\1" + bytes(15) + b"\0"
    return (
        b"\xff\xd8"
        + segment(0xE0, b"JFIF\0\1\1\0\0\1\0\1\0\0")
        + segment(0xFE, mark)
        + segment(0xDB, b"\0" + b"\1" * 64)
        + segment(0xC0, struct.pack(">BHHB", 8, _SIDE, _SIDE, 1) + b"\1\x11\0")
        + segment(0xC4, b"\0" + one_code)
        + segment(0xC4, b"\x10" + one_code)
        + segment(0xDA, b"\1\1\0\0\x3f\0")
        + b"\x3f\xff\xd9"
    )


def _gif(mark: bytes) -> bytes:
    """One pixel, after a comment."""
    screen = b"GIF89a\1\0\1\0\x80\0\0" + b"\x80\x80\x80\0\0\0"
    comment = b"\x21\xfe" + bytes([len(mark)]) + mark + b"\0"
    return screen + comment + b"\x2c\0\0\0\0\1\0\1\0\0" + b"\2\2\x44\1\0" + b"\x3b"


def _riff(form: bytes, *chunks: tuple[bytes, bytes]) -> bytes:
    body = form + b"".join(
        name + struct.pack("<I", len(data)) + data + bytes(len(data) % 2) for name, data in chunks
    )
    return b"RIFF" + struct.pack("<I", len(body)) + body


def _webp(mark: bytes) -> bytes:
    """One pixel, lossless (RFC 9649): five prefix codes of one symbol each."""
    return _riff(b"WEBP", (b"VP8L", b"\x2f\0\0\0\0" + b"\x88\x88\xfe\x07\0"), (b"note", mark))


def _wav(mark: bytes) -> bytes:
    """A tenth of a second of silence: PCM, one channel, 8 kHz, 8 bits."""
    layout = struct.pack("<HHIIHH", 1, 1, 8000, 8000, 1, 8)
    return _riff(b"WAVE", (b"fmt ", layout), (b"data", b"\x80" * 800), (b"note", mark))


def _mp3(mark: bytes) -> bytes:
    """An ID3 title, then silent frames: MPEG-1 Layer III, 32 kbit/s, 44.1 kHz, one channel."""
    title = b"TIT2" + struct.pack(">IH", len(mark) + 1, 0) + b"\0" + mark
    return b"ID3\3\0\0" + struct.pack(">I", len(title)) + title + (b"\xff\xfb\x10\xc0" + bytes(100)) * 8


def _pdf(mark: bytes) -> bytes:
    """One empty page."""
    objects = (
        b"<</Type/Catalog/Pages 2 0 R>>",
        b"<</Type/Pages/Kids[3 0 R]/Count 1>>",
        b"<</Type/Page/Parent 2 0 R/MediaBox[0 0 72 72]/Resources<<>>>>",
    )
    data, table = b"%PDF-1.4\n%" + mark + b"\n", b"xref\n0 4\n0000000000 65535 f \n"
    for number, content in enumerate(objects, 1):
        table += b"%010d 00000 n \n" % len(data)
        data += b"%d 0 obj\n%s\nendobj\n" % (number, content)
    return data + table + b"trailer\n<</Size 4/Root 1 0 R>>\nstartxref\n%d\n%%%%EOF\n" % len(data)


def _zip(mark: bytes) -> bytes:
    data = io.BytesIO()
    with zipfile.ZipFile(data, "w") as archive:
        archive.writestr(zipfile.ZipInfo("file.txt"), mark)  # a ZipInfo has a fixed date
    return data.getvalue()


_WRITERS: dict[str, Callable[[bytes], bytes]] = {
    "image/png": _png,
    "image/jpeg": _jpeg,
    "application/pdf": _pdf,
    "text/csv": lambda mark: b"name,value\r\n%s,1" % mark,
    "application/json": lambda mark: b'{"name": "%s"}' % mark,
    "text/plain": lambda mark: mark,
    "application/zip": _zip,
    "image/gif": _gif,
    "image/webp": _webp,
    "image/svg+xml": lambda mark: (
        b'<svg xmlns="http://www.w3.org/2000/svg" width="8" height="8"><title>%s</title></svg>' % mark
    ),
    "audio/wav": _wav,
    "audio/mpeg": _mp3,
    "application/gzip": lambda mark: gzip.compress(mark, compresslevel=0, mtime=0),
    "application/xml": lambda mark: b'<?xml version="1.0" encoding="UTF-8"?><name>%s</name>' % mark,
    "application/yaml": lambda mark: b"name: %s" % mark,
    "text/html": lambda mark: b"<!doctype html><title>%s</title>" % mark,
}
SAMPLE_TYPES = tuple(_WRITERS)  # the most often accepted first
