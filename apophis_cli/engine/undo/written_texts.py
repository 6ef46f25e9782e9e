"""The texts that the run wrote, by which it knows its own rows from other people's."""

from __future__ import annotations

import hashlib
from collections.abc import Collection, Iterable
from functools import lru_cache

from apophis_cli.model.compact_set import CompactSet
from apophis_cli.model.envelopes import body_schema, unwrapped_schema
from apophis_cli.model.equivalence import normalize_text, parse_datetime
from apophis_cli.model.graph.nodes import ResourceKind
from apophis_cli.values import Json, leaves

_DIGESTED = 20  # characters, so that a text which the server cut short keeps its digest
_TELLING, _QUOTED = 5, 8  # characters
_COMPARED = 200


def digest(text: str) -> str:
    """Stands for a text in the journal, which must hold no secret."""
    return hashlib.sha256(normalize_text(text[:_DIGESTED]).encode(errors="replace")).hexdigest()[:8]


def texts_by_name(value: Json) -> dict[str, str]:
    """The texts at any depth, by the name of their member. The outermost of one name is kept."""
    found = sorted(leaves(value), key=lambda leaf: -len(leaf[0]))
    return {str(pointer[-1]): text for pointer, text in found if pointer and isinstance(text, str) and text}


class Texts:
    """A set of texts, compared without case, accents or punctuation. Adding to it is cheap."""

    def __init__(self, values: Iterable[Json] = ()) -> None:
        self._added: set[str] = set()
        self._normalized: set[str] = set()
        texts = (text for value in values for _, text in leaves(value) if isinstance(text, str))
        self._initial = CompactSet(_normalized(text[:_COMPARED]) for text in texts)

    def add(self, value: Json) -> None:
        """Takes every text in a JSON value."""
        self._added.update(text[:_COMPARED] for _, text in leaves(value) if isinstance(text, str))

    def __contains__(self, text: str) -> bool:
        self._normalized.update(map(_normalized, self._added))
        self._added.clear()
        wanted = _normalized(text[:_COMPARED])
        return wanted in self._normalized or wanted in self._initial


def carries(kind: ResourceKind, row: Json, written: Texts, common: Collection[Texts] = ()) -> bool:
    """Whether the run wrote all the texts that a creation of the row needs, or else all its free texts.

    Those that older rows have too do not count. One shared text is not enough: a colleague's new row may
    be in the same city as one of the run's.
    """
    texts = [pair for pair in _free_texts(kind, row) if not any(pair[1] in others for others in common)]
    required = [text for name, text in texts if name in _required_members(kind)]
    if required and all(len(text) >= _TELLING and text in written for text in required):
        return True
    own = [text for _, text in texts if text in written]
    # A server may build other members around one that was written, as a URL around a name.
    sources = [_normalized(text) for text in own if len(text) >= _QUOTED]
    return bool(own) and all(
        text in own or any(one in _normalized(text) for one in sources) for _, text in texts
    )


def shares_a_text(kind: ResourceKind, row: Json, written: Texts, common: Texts) -> bool:
    """Whether the run wrote a required or a longer text of the row, which makes it suspect and no more."""
    required = _required_members(kind)
    texts = (text for name, text in _free_texts(kind, row) if name in required or len(text) >= _TELLING)
    return any(text in written and text not in common for text in texts)


@lru_cache(maxsize=1024)
def _required_members(kind: ResourceKind) -> frozenset[str]:
    schemas = filter(None, map(body_schema, kind.creates))
    return frozenset(name for one in schemas for name in unwrapped_schema(one, kind.noun)[1].required)


def _free_texts(kind: ResourceKind, row: Json) -> list[tuple[str, str]]:
    """Those that a client chose, as far as the document tells, each with its top-level member."""
    if not isinstance(row, dict):
        return [("", row)] if isinstance(row, str) and row else []
    names = kind.writable & row.keys() or row.keys() - set(kind.key_members[:1])
    texts = []
    for pointer, text in leaves({name: row[name] for name in names}):
        if not isinstance(text, str) or not text.strip("*•") or parse_datetime(text):
            continue
        schema = kind.schema.at(pointer) if kind.schema else None
        keywords = schema.non_null.keywords if schema else {}
        if not ("enum" in keywords or keywords.get("default") == text or (schema and schema.read_only)):
            texts.append((str(pointer[0]), text))
    return texts


def _normalized(text: str) -> str:
    return normalize_text(text) or text
