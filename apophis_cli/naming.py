"""Names as words, so that `bookId`, `book_id` and `BookID` are one name, and the forms of a noun."""

import re
from functools import lru_cache
from typing import TypeAlias

Words: TypeAlias = tuple[str, ...]

_WORD = re.compile(r"[A-Z]{2,}s(?![a-z])|[A-Z]+(?![a-z])|[A-Z]?[a-z]+|\d+")
_IRREGULAR = {"people": "person", "children": "child", "statuses": "status", "aliases": "alias"}


@lru_cache(maxsize=8192)
def words(name: str) -> Words:
    """The lower-case words of a name in any case style."""
    return tuple(word.lower() for word in _WORD.findall(name))


def singular(word: str) -> str:
    """The singular of a lower-case English noun, by its ending."""
    if word in _IRREGULAR:
        return _IRREGULAR[word]
    if word.endswith("ies") and len(word) > 4:
        return word[:-3] + "y"
    if word.endswith(("sses", "ches", "shes", "xes")):
        return word[:-2]
    return word[:-1] if word.endswith("s") and not word.endswith(("ss", "us")) else word


@lru_cache(maxsize=8192)
def noun(name: str) -> Words:
    """The words of a name, the last one singular."""
    parts = words(name)
    return (*parts[:-1], singular(parts[-1])) if parts else ()


def literal_segments(path: str) -> tuple[str, ...]:
    """The lower-case segments of a path that hold no parameter. `{id}:cancel` gives `cancel`."""
    parts = re.split(r"[/:]", path.lower().removesuffix(".json"))
    return tuple(part for part in parts if part and "{" not in part)


def with_article(name: str) -> str:
    """The name with "a" or "an" before it."""
    return f"{'an' if re.match(r'(?i)[aeio]|u(?!s[ae]|ni|rl|ui)', name) else 'a'} {name}"


def count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"
