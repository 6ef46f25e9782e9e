"""A formula's text as tokens. URLs have rules of their own, and terms nest inside them."""

import re
from collections.abc import Iterator
from typing import NamedTuple, get_args

from apophis_cli.errors import FormulaError
from apophis_cli.formula.evaluation.instants import UNITS
from apophis_cli.formula.operators import INFIXES, PREFIXES
from apophis_cli.formula.syntax.tree import Accessor

ACCESSORS = tuple(name for name in get_args(Accessor) if name not in ("now", "pages"))
CONSTANTS = {"T": True, "F": False, "true": True, "false": False, "null": None, "nil": None}
METHODS = ("GET", "POST", "PUT", "PATCH", "DELETE", "HEAD", "OPTIONS", "TRACE", "QUERY")
END = "$END"  # the kind of the lexeme after the last, as Lark names it
WORD = r"[\w$@]+(?:-[\w$@]+)*"
DURATION = re.compile(rf"([0-9]+(?:\.[0-9]+)?)({'|'.join(UNITS)})(?![\w$@])")

# An operator's kind is its precedence. `-` and `in` have kinds of their own, since each has a second use.
_OPERATORS = {sign: one.precedence.name for table in (PREFIXES, INFIXES) for sign, one in table.items()}
_OPERATORS |= {"-": "MINUS", "in": "IN"}
# These are accessors only before a `(`, so a parameter or a variable can still be called `scope`.
_UNRESERVED_ACCESSORS = ("scope", "received", "all_rows")

KEYWORDS = {
    **{word: word.upper() for word in ("if", "then", "else", "previous", "this")},
    **dict.fromkeys(("for", "exists"), "QUANTIFIER"),
    **{word: kind for word, kind in _OPERATORS.items() if word.isalpha()},
    **{word: "ACCESSOR" for word in ACCESSORS if word not in _UNRESERVED_ACCESSORS},
}
_SIGNS = {
    **{sign: kind for sign, kind in _OPERATORS.items() if not sign.isalpha()},
    **{":-": "COLON", ":": "COLON", ",": "COMMA", "(": "LPAR", ")": "RPAR"},
    **{"[": "LSQB", "]": "RSQB", "{": "LBRACE", "}": "RBRACE"},
}
_SIGN = "|".join(map(re.escape, sorted(_SIGNS, key=len, reverse=True)))
_TOKEN = re.compile(
    rf"""(?P<SPACE>[\s\u200b\ufeff]+)
    |(?P<STATUS>status:\s*[0-9]{{3}}\b)
    |(?P<DURATION>{DURATION.pattern}(?!-[\w$@]))
    |(?P<NUMBER>[0-9]+(?:\.[0-9]+)?(?:[eE][-+]?[0-9]+)?(?!\w))
    |(?P<WORD>{WORD})
    |(?P<MEMBER>\.{WORD})
    |(?P<STRING>"(?:[^"\\]|\\.)*"|'(?:[^'\\]|\\.)*'
        |[“”„](?:[^“”"\\]|\\.)*[“”"]|[‘’](?:[^‘’'\\]|\\.)*[‘’'])
    |(?P<EACH>\[\s*\*\s*\])
    |(?P<SIGN>(?![=!]==)(?:{_SIGN}))""",
    re.VERBOSE | re.DOTALL,
)
_METHOD = re.compile(r"\s*([A-Za-z]+)\s*(?=[/{])")
_URL_TEXT = re.compile(r"[^\s{}()]+")
_OPENS_CALL = re.compile(r"\s*\(")
_BEFORE_DURATION = re.compile(rf"\s+{DURATION.pattern}")
_STRAY = re.compile(r"[=!]==|.", re.DOTALL)
_SLIPS = {
    "=": "Compare with `==`.",
    "===": "Compare with `==`.",
    "!==": "Compare with `!=`.",
    "&": "Write `&&`.",
    "|": "Write `||`.",
    "≤": "Write `<=`.",
    "≥": "Write `>=`.",
    "≠": "Write `!=`.",
    ".": 'A member\'s name follows the dot. Write an odd one as `["odd key"]`.',
    "?": "A missing member is null already. For a choice, write `if … then … else …`.",
    **dict.fromkeys("–—−", "This is a typographic dash. Write `-`."),
}


class Lexeme(NamedTuple):
    kind: str
    text: str
    start: int

    @property
    def end(self) -> int:
        return self.start + len(self.text)


def tokenize(text: str) -> Iterator[Lexeme]:
    """The lexemes of a formula. It is lazy, so that the first mistake in the text is the one reported."""
    variables: set[str] = set()
    in_binder = False
    for lexeme in _scan(text):
        # A variable may be called `2d`, although that is also a duration.
        if lexeme.kind == "DURATION" and (in_binder or lexeme.text in variables):
            variables.add(lexeme.text)
            lexeme = lexeme._replace(kind="NAME")
        in_binder = lexeme.kind == "QUANTIFIER" or (in_binder and lexeme.kind in ("NAME", "COMMA"))
        yield lexeme


def _scan(text: str) -> Iterator[Lexeme]:
    at = 0
    last = before_last = ""
    braces: list[int | None] = []  # for each open brace: the parentheses open in its URL, if it is in one
    in_url: int | None = None
    while at < len(text):
        if in_url is not None:
            token, in_url = _url_token(text, at, in_url)
        elif (before_last, last) == ("ACCESSOR", "LPAR") and (method := _METHOD.match(text, at)):
            yield _method(method)
            at, in_url, last = method.end(), 0, "METHOD"
            continue
        else:
            token = _token(text, at, last)
        if token.kind == "LBRACE":
            braces.append(in_url)
            in_url = None
        elif token.kind == "RBRACE" and braces:
            in_url = braces.pop()
        at = token.end
        if token.kind != "SPACE":
            before_last, last = last, token.kind
            yield token


def _method(match: re.Match[str]) -> Lexeme:
    if match[1].upper() not in METHODS:
        raise FormulaError(f"`{match[1]}` is not an HTTP method", *match.span(1), "Write `GET /path`.")
    return Lexeme("METHOD", match[1], match.start(1))


def _url_token(text: str, at: int, depth: int) -> tuple[Lexeme, int | None]:
    """The next token, and the parentheses now open in the URL; None once the URL has ended."""
    if match := _URL_TEXT.match(text, at):
        return Lexeme("URL", match[0], at), depth
    sign = text[at]
    if sign == "{":
        return Lexeme("LBRACE", sign, at), depth
    if sign == "(" or (sign == ")" and depth):  # as in /Products(7)
        return Lexeme("URL", sign, at), depth + (1 if sign == "(" else -1)
    return _token(text, at, "URL"), None


def _token(text: str, at: int, last: str) -> Lexeme:
    match = _TOKEN.match(text, at)
    if match is None:
        raise _stray(text, at)
    kind = str(match.lastgroup)
    if kind == "SIGN":
        kind = _SIGNS[match[0]]
    elif kind in ("WORD", "DURATION") and _is_braced_name(match, last):
        kind = "NAME"
    elif kind == "WORD":
        kind = _word_kind(match)
    return Lexeme(kind, match[0], at)


def _is_braced_name(match: re.Match[str], last: str) -> bool:
    """Alone in braces, a keyword is a name, since a parameter may be called `in` or `cookies`."""
    if match[0] in CONSTANTS or match[0] == "this":
        return False
    return last == "LBRACE" and match.string.startswith("}", match.end())


def _word_kind(match: re.Match[str]) -> str:
    word, text = match[0], match.string
    if word in CONSTANTS:
        return "CONSTANT"
    if word in KEYWORDS:
        return KEYWORDS[word]
    if _OPENS_CALL.match(text, match.end()):
        return "ACCESSOR" if word in ACCESSORS else "FUNCTION"
    if word == "eventually" and _BEFORE_DURATION.match(text, match.end()):
        return "EVENTUALLY"
    return "NAME"


def _stray(text: str, at: int) -> FormulaError:
    found = _STRAY.findall(text, at, at + 3)[0]
    if found in "\"'“”„‘’":
        curly = any(quote in text[at + 1 :] for quote in "“”‘’")
        hint = "It opens with a straight quote and closes with a curly one." if curly else None
        return FormulaError("this string is never closed", at, len(text), hint)
    if found == "?" and text[:at].rstrip().endswith("["):
        hint = 'Write a comprehension: `[x for x in list if x.status == "open"]`.'
        return FormulaError("a JSONPath filter does not work here", at, at + 1, hint)
    shown = f"`{found}`" if found.isprintable() else f"character U+{ord(found):04X}"
    return FormulaError(f"unexpected {shown}", at, at + len(found), _SLIPS.get(found))
