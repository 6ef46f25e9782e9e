"""The `url` of a mock: a path pattern, one with an origin before it, or a regular expression."""

import re
from dataclasses import dataclass
from fnmatch import fnmatchcase
from typing import TypeAlias
from urllib.parse import quote, unquote

import regex

from apophis_cli.errors import DocumentError
from apophis_cli.formula.evaluation.patterns import to_python
from apophis_cli.mock.messages import MockRequest, origin_of
from apophis_cli.mock.scenarios.backtracking import TOKEN
from apophis_cli.mock.scenarios.regexes import compile_regex, search

Params: TypeAlias = dict[str, str | list[str]]

_ABSOLUTE = re.compile(r"(https?)://([^/]*)(.*)", re.IGNORECASE | re.DOTALL)
_PLAIN_SEGMENT = re.compile(r":(\w+)|([^:(){}*+?\\]*)", re.ASCII)
_NAME = re.compile(r":(\w+)", re.ASCII)
_BRACED = re.compile(r"\{([^{}]*)\}")
_IN_PATHS = "/%:@!$&'()*+,;=[]|^\\?{}"


@dataclass(frozen=True)
class _Group:
    name: str
    separator: str  # splits a repeated parameter into its list; empty for a single one


@dataclass(frozen=True, eq=False)
class UrlPattern:
    text: str
    origin: str | None = None  # None is any; it may hold `*`
    # The leading segments that are plain: a literal in lower case, or None for a `:name`.
    segments: tuple[str | None, ...] = ()
    slots: tuple[tuple[int, str], ...] = ()  # the index and the name of each `:name` among them
    pattern: regex.Pattern[str] | None = None  # None where the segments are the whole path
    groups: tuple[_Group, ...] = ()
    whole_url: bool = False  # the pattern searches the absolute URL

    @property
    def names(self) -> frozenset[str]:
        return frozenset({name for _, name in self.slots} | {group.name for group in self.groups})

    @property
    def exact_origin(self) -> str | None:
        return None if self.origin is None or "*" in self.origin else self.origin

    def serves(self, origin: str) -> bool:
        return self.origin is None or self.origin == origin or fnmatchcase(origin, self.origin)

    def matches(self, request: MockRequest) -> bool:
        """For one pattern alone. Among many, a MockIndex is quicker."""
        segments = segments_of(request.path)
        if self.pattern is None:
            pairs = zip(self.segments, segments, strict=False)
            fit = all(given if wanted is None else wanted == given.lower() for wanted, given in pairs)
            if not fit or len(segments) != len(self.segments):
                return False
        return self.serves(request.origin) and self.params(request, segments) is not None

    def params(self, request: MockRequest, segments: list[str]) -> Params | None:
        """The parameters, or None if the path differs. The index has compared the plain segments."""
        if self.pattern is None:
            return {name: unquote(segments[index]) for index, name in self.slots}
        found = search(self.pattern, request.url if self.whole_url else request.path)
        if found is None:
            return None
        params: Params = {}
        for index, group in enumerate(self.groups):
            if (text := found[f"p_{index}"]) is not None:
                params[group.name] = (
                    [unquote(part) for part in text.split(group.separator)]
                    if group.separator
                    else unquote(text)
                )
        return params


def segments_of(path: str) -> list[str]:
    return path.removesuffix("/").split("/")[1:]


def regex_route(source: str, flags: str) -> UrlPattern:
    return UrlPattern(f"/{source}/{flags}", pattern=compile_regex(source, flags), whole_url=True)


def parse_route(text: str) -> UrlPattern:
    """Raises DocumentError for what is not a pattern."""
    origin, path = None, text
    if absolute := _ABSOLUTE.fullmatch(text):
        origin = origin_of(absolute[1], absolute[2])
        path = absolute[3] or ("*" if text.endswith("*") else "/")
    if not path.startswith(("/", "*", "(", ":", "{")):
        raise DocumentError(
            f"`{text}` can match no request", "Start it with `/`, `*`, `http://` or `https://`."
        )
    parts = segments_of(path)
    segments: list[str | None] = []
    slots = []
    for index, part in enumerate(parts):
        plain = _PLAIN_SEGMENT.fullmatch(part)
        if not plain or not path.startswith("/"):
            break
        segments.append(None if plain[1] else quote(part, _IN_PATHS).lower())
        if plain[1]:
            slots.append((index, plain[1]))
    if path.startswith("/") and len(segments) == len(parts):
        return UrlPattern(text, origin, tuple(segments), tuple(slots))
    pattern = _PathPattern(path.removesuffix("/"))
    compiled = regex.compile(rf"\A{pattern.source}/?\Z", regex.IGNORECASE)
    # `/:a?.json` may leave out its slash, which joins `.json` to the segment before it.
    fixed = segments[:-1] if re.search(r"[\w)][?*][^/]", path) else segments
    return UrlPattern(text, origin, tuple(fixed), (), compiled, tuple(pattern.groups))


class _PathPattern:
    """Translates the syntax of path-to-regexp 6, with `*` for any text."""

    def __init__(self, path: str) -> None:
        self.rest = path
        self.source = ""
        self.literal = ""  # read, and not yet in the source
        self.groups: list[_Group] = []
        while self.rest:
            self.step()
        self.flush()

    def step(self) -> None:
        char = self.rest[0]
        if char == "(" or _NAME.match(self.rest):
            self.parameter()
        elif char == "*":
            self.flush()
            self.source += ".*"
            self.rest = self.rest.lstrip("*")
        elif char == "{":
            self.braces()
        elif char == "?":
            raise DocumentError("a URL pattern has no query", "Put the query under `match.query`.")
        elif char in ")}":
            raise DocumentError(
                f"`{char}` closes nothing in this URL pattern", f"Write `\\{char}` for the character."
            )
        else:
            size = 2 if char == "\\" else 1
            self.literal += self.rest[:size][-1]
            self.rest = self.rest[size:]

    def flush(self) -> None:
        self.source += _escaped(self.literal)
        self.literal = ""

    def parameter(self) -> None:
        before = self.literal
        prefix = before[-1] if before.endswith(("/", ".")) else ""
        self.literal = before.removesuffix(prefix)
        self.flush()
        named = _NAME.match(self.rest)
        self.rest = self.rest[named.end() :] if named else self.rest
        item = self.own_pattern() if self.rest.startswith("(") else _default_pattern(prefix or before)
        modifier = self.modifier()
        repeats = modifier in ("+", "*")
        if repeats and not prefix:
            raise DocumentError("a repeated parameter needs a `/` or `.` before it")
        inner = f"(?:{item})(?:{_escaped(prefix)}(?:{item}))*" if repeats else f"(?:{item})"
        if named:
            inner = f"(?P<p_{len(self.groups)}>{inner})"
            self.groups.append(_Group(named[1], prefix if repeats else ""))
        self.source += f"(?:{_escaped(prefix)}{inner}){'?' if modifier in ('?', '*') else ''}"

    def own_pattern(self) -> str:
        depth = 0
        for token in TOKEN.finditer(self.rest):
            if token[0].startswith("("):
                depth += 1
            elif token[0] == ")":
                depth -= 1
            if depth == 0:
                source, self.rest = self.rest[1 : token.start()], self.rest[token.end() :]
                compile_regex(source, "i")
                return to_python(source)
        raise DocumentError("a `(` is never closed in this URL pattern", "Write `\\(` for the character.")

    def braces(self) -> None:
        """`{-:name}?` makes text optional along with its parameter."""
        braced = _BRACED.match(self.rest)
        if braced is None or not self.rest[braced.end() :].startswith("?"):
            raise DocumentError(
                "braces in a URL pattern need a `?` after them", "Write a parameter as `:name`."
            )
        after = self.rest[braced.end() + 1 :]
        self.flush()
        self.source += "(?:"
        self.rest = braced[1]
        while self.rest:
            self.step()
        self.flush()
        self.source += ")?"
        self.rest = after

    def modifier(self) -> str:
        modifier = self.rest[0] if self.rest.startswith(("?", "+", "*")) else ""
        self.rest = self.rest[len(modifier) :]
        if modifier == "?" and re.match(r"[\w-]+=", self.rest):
            raise DocumentError("a URL pattern has no query", "Put the query under `match.query`.")
        return modifier


def _escaped(literal: str) -> str:
    return re.escape(quote(literal, _IN_PATHS))


def _default_pattern(before: str) -> str:
    """A parameter never holds the text that parts it from the one before, so `:a.:b` splits one way only."""
    return "[^/]+?" if not before or "/" in before else f"(?:(?!{_escaped(before)})[^/])+?"
