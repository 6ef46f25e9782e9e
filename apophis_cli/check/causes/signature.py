"""The words of a crash, without what differs each time that it happens."""

import html
import re
from collections.abc import Iterator
from difflib import SequenceMatcher
from urllib.parse import unquote_plus

from apophis_cli.heuristics.errors import FILLERS, SCHEMA_OBJECTS
from apophis_cli.naming import Words
from apophis_cli.values import ABSENT, leaves
from apophis_cli.wire.codec.jsontext import parse_json
from apophis_cli.wire.messages import Request, Response

_LONGEST_TEXT = 20_000  # characters that are looked at
_MOST_WORDS = 60
_MARKUP = re.compile(r"(?is)<(style|script)\b.*?</\1>|<[^<>]*>")
_ADDRESS = re.compile(r"\w+://\S+")
_TOKEN = re.compile(r"\w+(?:-\w+)*")
# Drivers quote the statement before the reason, after it, or on a line of its own.
_STATEMENT = re.compile(
    r"(?im)(^|\[SQL: ) ?(select .*? from|insert\s+into|update\s+\S+\s+set|delete\s+from)\s.*?( - |$)"
)
_DATABASE_NAME = re.compile(rf"""(?i)\b({"|".join(SCHEMA_OBJECTS)}) ["`][\w.]+["`](?! does not exist)""")
# As in "invalid input syntax for type date", and "'list' object has no attribute".
_TYPE_NAME = re.compile(r"(?m)(?<=for type )[a-z ]+(?=[:(]|$)|'(?:str|int|float|bool|list|dict)'(?= object)")
_LITERALS = ("true", "false", "nan")  # what a server makes of a value before it complains of it
_SHARED_PHRASE = 3  # words in a row
_SMALL_DIFFERENCE = 0.2  # of all the words of two signatures


def signature_of(request: Request, response: Response) -> Words:
    """Leaves out what tells the place and not the cause: values, types, addresses, SQL and its names."""
    path = request.target.partition("?")[0]
    text = response.exception or _text_of(response)
    if len(path) > 1:
        text = text.replace(path, " ").replace(unquote_plus(path), " ")
    echoed = {word for value in (request.method, *_LITERALS, *_sent_texts(request)) for word in _words(value)}
    text = _DATABASE_NAME.sub(r"\1", _STATEMENT.sub(" ", _ADDRESS.sub(" ", text)))
    return tuple(word for word in _words(_TYPE_NAME.sub(" ", text)) if word not in echoed)[:_MOST_WORDS]


def is_nearly_same(first: Words, second: Words) -> bool:
    """Whether they differ as little as one long error does with the members that a request has."""
    return len(set(first) ^ set(second)) <= _SMALL_DIFFERENCE * len({*first, *second})


def share_a_phrase(first: Words, second: Words) -> bool:
    """Words that any error has do not count."""
    mine, theirs = ([word for word in words if word not in FILLERS] for words in (first, second))
    return SequenceMatcher(None, mine, theirs, autojunk=False).find_longest_match().size >= _SHARED_PHRASE


def _text_of(response: Response) -> str:
    if response.json is not ABSENT:
        texts = dict.fromkeys(value for _, value in leaves(response.json) if isinstance(value, str))
        return "\n".join(texts)[:_LONGEST_TEXT]
    text = response.body[:_LONGEST_TEXT].decode(errors="replace")
    return html.unescape(_MARKUP.sub(" ", text)) if text.lstrip().startswith("<") else text


def _sent_texts(request: Request) -> Iterator[str]:
    for pair in request.target.partition("?")[2].split("&"):
        yield unquote_plus(pair.partition("=")[2])
    body = parse_json(request.body or b"")
    if body is ABSENT:
        yield unquote_plus((request.body or b"")[:_LONGEST_TEXT].decode(errors="replace"))
    yield from (value for _, value in leaves(body) if isinstance(value, str))


def _words(text: str) -> Iterator[str]:
    for token in _TOKEN.findall(text[:_LONGEST_TEXT].lower()):
        if len(token) > 1 and token.isascii() and not any(character.isdigit() for character in token):
            yield token
