"""Text to tree, with errors that say what was expected."""

from collections.abc import Collection, Iterator, Sequence
from difflib import get_close_matches
from functools import lru_cache
from itertools import chain

from apophis_cli.errors import FormulaError
from apophis_cli.formula.syntax.lexer import ACCESSORS, END, METHODS, Lexeme, tokenize
from apophis_cli.formula.syntax.linking import Library, link
from apophis_cli.formula.syntax.spelling import duration_hint
from apophis_cli.formula.syntax.tree import Node, children

MAX_LENGTH = 10_000
MAX_DEPTH = 128

BUILT_INS_ONLY = Library()

_NO_LEXEME = Lexeme("", "", 0)
_SHOWN = 40  # characters of an unexpected lexeme
_CLOSERS = {"RPAR": "`)`", "RSQB": "`]`", "RBRACE": "`}`", "THEN": "`then`", "COLON": "`:-`"}
_FOR = "Write `for x in list :- …`."
_LENGTH = "Write `list.length`, or `[x for x in list if …].length` to count some."
# How to say what other languages say with these words.
_HINTS = {
    "and": "Write `&&`.",
    "or": "Write `||`.",
    "not": "Write `!`, as in `!(a in b)`.",
    "implies": "Write `=>`.",
    "is": "Compare with `==` or `!=`.",
    "where": "Write `[x for x in list if …]`, or `for x in list :- condition => …`.",
    **dict.fromkeys(("eventually", "within"), "Write `eventually 10s :- …`."),
    **dict.fromkeys(("contains", "includes"), "Write `item in list`."),
    **dict.fromkeys(("all", "every", "forall"), _FOR),
    **dict.fromkeys(("any", "some", "exists"), "Write `exists x in list :- …`."),
    **dict.fromkeys(("len", "length", "size", "count"), _LENGTH),
    **dict.fromkeys(("filter", "map"), "Write `[x.id for x in list if …]`."),
    **dict.fromkeys(("sorted", "sort"), "To check an order, write `ascending(list)`."),
    **dict.fromkeys(
        ("startswith", "endswith", "starts_with", "ends_with"), 'Write `text matches "^prefix"`.'
    ),
    **dict.fromkeys(("int", "float", "parseint", "parsefloat"), "Write `number(text)`."),
    **dict.fromkeys(("tolowercase", "touppercase"), "Write `lower(text)` or `upper(text)`."),
    **dict.fromkeys(("old", "before"), "Write `previous(…)`."),
}


@lru_cache(maxsize=4096)
def parse(text: str, library: Library = BUILT_INS_ONLY) -> Node:
    """The tree of a formula. Raises FormulaError."""
    node = link(parse_unlinked(text, library.names), library)
    _check_depth(node)
    return node


def parse_unlinked(text: str, callable_names: Collection[str]) -> Node:
    """The tree with each call as it is written, for `link`. Raises FormulaError."""
    if len(text) > MAX_LENGTH:
        message = f"the formula is longer than {MAX_LENGTH:,} characters"
        raise FormulaError(message, 0, 1, "Split it into several formulas.")
    if not text.strip():
        raise FormulaError("the formula is empty", 0, len(text), "Write `T` for one that always holds.")
    # Loading Lark takes over 100 ms, which a document with no formula does not pay.
    from apophis_cli.formula.syntax.grammar import acceptable_after, build_tree

    seen: list[Lexeme] = []

    def lexemes() -> Iterator[Lexeme]:
        for lexeme in chain(tokenize(text), [Lexeme(END, "", len(text.rstrip()))]):
            if lexeme.kind == "FUNCTION" and lexeme.text not in callable_names:
                raise _unknown_function(lexeme, callable_names)
            seen.append(lexeme)
            yield lexeme

    node = build_tree(lexemes())
    if node is None:
        raise _unexpected(seen, acceptable_after(seen[:-1]))
    _check_depth(node)
    return node


def _unknown_function(word: Lexeme, callable_names: Collection[str]) -> FormulaError:
    near = get_close_matches(word.text.lower(), (*ACCESSORS, *callable_names, "previous"), n=1, cutoff=0.7)
    hint = "Define it under x-definitions, or in apophis_functions of the file that --hooks names."
    if word.text.lower() in _HINTS:
        hint = _HINTS[word.text.lower()]
    elif near:
        hint = f"Did you mean `{near[0]}`?"
    return FormulaError(f"unknown function `{word.text}`", word.start, word.end, hint)


def _unexpected(seen: Sequence[Lexeme], acceptable: Collection[str]) -> FormulaError:
    found = seen[-1]
    last = seen[-2] if len(seen) > 1 else _NO_LEXEME
    wanted = _wanted(acceptable)
    if found.kind == END:
        return FormulaError(f"the formula ends where {wanted} is expected", found.start - 1, found.start)
    message = f"expected {wanted}, found `{found.text[:_SHOWN]}`"
    return FormulaError(message, found.start, found.end, _hint(found, last, acceptable))


def _wanted(acceptable: Collection[str]) -> str:
    """What could have come, in words."""
    if "THIS" in acceptable:
        return "`this` or a request such as `GET /path`"
    if "NUMBER" in acceptable:
        return "a value"
    for kind, text in _CLOSERS.items():
        if kind in acceptable:
            return text
    if END in acceptable:
        return "an operator or the end of the formula"
    if "NAME" in acceptable:
        return "a variable's name"
    return "`(`" if "LPAR" in acceptable else "`in`"


def _hint(found: Lexeme, last: Lexeme, acceptable: Collection[str]) -> str | None:
    if found.kind == "THIS":
        return "`this` stands inside an accessor, as in `response_body(this)`."
    if found.kind == "COMPARE" and "AND" in acceptable:
        return "Comparisons do not chain: write `a < b && b < c`."
    if found.text == "/" and last.text == "matches":
        return 'A pattern is a string: `matches "^a+$"`.'
    if "THIS" in acceptable:
        return "A request is a method and a path that starts with `/`, or `GET {term}` for a whole URL."
    if last.kind == "NAME" and last.text in METHODS:
        return "A request stands inside an accessor, as in `response_body(GET /path)`."
    if last.kind == "NUMBER" and (hint := duration_hint(last.text + found.text)):
        return hint
    if found.kind == "IF" and "COLON" in acceptable:
        return _HINTS["where"]
    if last.kind == "URL" and found.kind in ("NAME", "NUMBER", "PRODUCT"):
        return "A URL holds no spaces: write `%20`."
    if found.text == "for" and "RPAR" in acceptable:
        return "A comprehension stands in square brackets: `sum([x.price for x in list])`."
    return _hint_for_word(found, last)


def _hint_for_word(found: Lexeme, last: Lexeme) -> str | None:
    if found.kind == "LPAR" and last.kind == "MEMBER":
        return _HINTS.get(last.text[1:].lower(), "A value has no methods. Write `lower(a)`, not `a.lower()`.")
    if last.kind == "NAME" and last.text in _HINTS:
        return _HINTS.get(found.text.lower(), _HINTS[last.text])
    return _HINTS.get(found.text.lower())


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
