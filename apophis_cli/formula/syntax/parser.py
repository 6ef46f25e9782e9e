"""Text to tree, with errors that say what was expected."""

from collections.abc import Collection, Iterator, Sequence
from difflib import get_close_matches
from functools import lru_cache
from itertools import chain

from apophis_cli.errors import FormulaError
from apophis_cli.formula.syntax.lexer import ACCESSORS, END, FUNCTIONS, Lexeme, tokenize
from apophis_cli.formula.syntax.tree import Node, children

MAX_LENGTH = 10_000
MAX_DEPTH = 128

_CLOSERS = {"RPAR": "`)`", "RSQB": "`]`", "RBRACE": "`}`", "THEN": "`then`", "COLON": "`:-`"}
_WORDS = {
    "and": "Write `&&`.",
    "or": "Write `||`.",
    "not": "Write `!`, as in `!(a in b)`.",
    "implies": "Write `=>`.",
    "is": "Compare with `==` or `!=`.",
    "contains": "Write `item in list`.",
    "forall": "Write `for x in list :- …`.",
    **dict.fromkeys(("len", "length", "size", "count"), "Write `list.length`."),
}


@lru_cache(maxsize=4096)
def parse(text: str) -> Node:
    """The tree of a formula. Raises FormulaError."""
    if len(text) > MAX_LENGTH:
        message = f"the formula is longer than {MAX_LENGTH:,} characters"
        raise FormulaError(message, 0, 1, "Split it into several formulas.")
    if not text.strip():
        raise FormulaError("the formula is empty", 0, len(text), "Write `T` for one that always holds.")
    node = _parse(text)
    _check_depth(node)
    return node


def _parse(text: str) -> Node:
    # Loading Lark takes about 50 ms, which a document with no formula does not pay.
    from apophis_cli.formula.syntax.grammar import acceptable_after, build_tree

    seen: list[Lexeme] = []

    def lexemes() -> Iterator[Lexeme]:
        for lexeme in chain(tokenize(text), [Lexeme(END, "", len(text.rstrip()))]):
            seen.append(lexeme)
            yield lexeme

    node = build_tree(lexemes())
    if node is None:
        raise _unexpected(seen, acceptable_after(seen[:-1]))
    return node


def _unexpected(seen: Sequence[Lexeme], acceptable: Collection[str]) -> FormulaError:
    found = seen[-1]
    last = seen[-2] if len(seen) > 1 else Lexeme("", "", 0)
    if found.kind == "LPAR" and last.kind == "NAME":
        near = get_close_matches(last.text.lower(), (*ACCESSORS, *FUNCTIONS, "previous"), n=1)
        hint = _WORDS.get(last.text) or (f"Did you mean `{near[0]}`?" if near else None)
        return FormulaError(f"unknown function `{last.text}`", last.start, last.end, hint)
    wanted = _wanted(acceptable)
    if found.kind == END:
        return FormulaError(f"the formula ends where {wanted} is expected", found.start - 1, found.start)
    message = f"expected {wanted}, found `{found.text[:40]}`"
    return FormulaError(message, found.start, found.end, _hint(found, last, acceptable))


def _wanted(acceptable: Collection[str]) -> str:
    if "THIS" in acceptable:
        return "`this` or a request such as `GET /path`"
    if "NUMBER" in acceptable:
        return "a value"
    if closer := next((text for kind, text in _CLOSERS.items() if kind in acceptable), None):
        return closer
    if END in acceptable:
        return "an operator or the end of the formula"
    return "a variable's name" if "NAME" in acceptable else "`(`" if "LPAR" in acceptable else "`in`"


def _hint(found: Lexeme, last: Lexeme, acceptable: Collection[str]) -> str | None:
    if found.kind == "THIS":
        return "`this` stands inside an accessor, as in `response_body(this)`."
    if found.kind == "COMPARE" and "AND" in acceptable:
        return "Comparisons do not chain: write `a < b && b < c`."
    if found.text == "/" and last.text == "matches":
        return 'A pattern is a string: `matches "^a+$"`.'
    if "THIS" in acceptable:
        return "A request is a method and a path that starts with `/`."
    if last.kind == "URL" and found.kind in ("NAME", "NUMBER", "TIMES"):
        return "A URL holds no spaces: write `%20`."
    return _WORDS.get(found.text.lower()) or (_WORDS.get(last.text) if last.kind == "NAME" else None)


def _check_depth(root: Node) -> None:
    level = [root]
    for _ in range(MAX_DEPTH):
        level = [child for node in level for child in children(node)]
        if not level:
            return
    hint = "Split it into several formulas, or write a long chain of `||` as `in [...]`."
    raise FormulaError(
        f"the formula nests deeper than {MAX_DEPTH} levels", level[0].start, level[0].end, hint
    )
