"""APOSTL's grammar, and the Lark parser for it."""

from collections.abc import Iterable, Sequence
from functools import cache
from typing import Any

from lark import Lark, Token, Transformer, UnexpectedToken
from lark.lexer import Lexer

from apophis_cli.formula.syntax.builder import Builder
from apophis_cli.formula.syntax.lexer import Lexeme
from apophis_cli.formula.syntax.tree import Node

# Lark settles a shift/reduce conflict by shifting, which is what makes a quantifier and an `if`
# reach as far right as they can, and gives an `else` to the nearest `if`.
_GRAMMAR = """
?formula: either | either IMPLIES formula -> binary
?either: both | either OR both -> binary
?both: clause | both AND clause -> binary
?clause: sum
    | sum COMPARE sum -> binary
    | sum IN sum -> binary
    | NOT clause -> unary
    | STATUS -> status
    | QUANTIFIER names IN sum COLON formula -> quantifier
    | EVENTUALLY DURATION COLON formula -> eventually
    | IF formula THEN formula -> conditional
    | IF formula THEN formula ELSE formula -> conditional
?sum: product | sum SUM product -> binary | sum MINUS product -> binary
?product: signed | product PRODUCT signed -> binary
?signed: term | MINUS signed -> unary | PREFIX signed -> unary
?term: CONSTANT -> constant
    | NUMBER -> number
    | DURATION -> duration
    | STRING -> string
    | NAME -> name
    | term MEMBER -> member
    | term EACH -> each
    | term LSQB formula RSQB -> index
    | LPAR formula RPAR -> group
    | LBRACE formula RBRACE -> group
    | LSQB RSQB -> list_of
    | LSQB items RSQB -> list_of
    | LSQB formula QUANTIFIER names IN sum RSQB -> comprehension
    | LSQB formula QUANTIFIER names IN sum IF formula RSQB -> comprehension
    | PREVIOUS LPAR formula RPAR -> previous
    | FUNCTION LPAR RPAR -> function
    | FUNCTION LPAR items RPAR -> function
    | ACCESSOR LPAR THIS RPAR -> this
    | ACCESSOR LPAR METHOD url RPAR -> call
names: NAME -> first | names COMMA NAME -> more
items: formula -> first | items COMMA formula -> more
url: url_part -> first | url url_part -> more
?url_part: URL | LBRACE formula RBRACE -> url_term
%declare IMPLIES OR AND COMPARE IN NOT STATUS QUANTIFIER EVENTUALLY COLON IF THEN ELSE SUM MINUS PRODUCT
%declare CONSTANT NUMBER DURATION STRING NAME MEMBER EACH LSQB RSQB LPAR RPAR LBRACE RBRACE PREVIOUS FUNCTION
%declare PREFIX ACCESSOR THIS METHOD URL COMMA
"""


class _FedLexer(Lexer):
    """Stands in for Lark's lexer. The tokens of `tokenize` are fed to the parser one at a time."""

    def __init__(self, _configuration: object) -> None:
        pass

    def lex(self, *_state: Any) -> Any:
        return iter(())


class _TreeTransformer(Transformer[Token, Node]):
    """Calls the Builder's method of each rule as the rule is reduced."""

    def __default__(self, data: str, children: list[Any], meta: object) -> Any:
        parts = (child.value if isinstance(child, Token) else child for child in children)
        return getattr(Builder(), data)(*parts)


@cache
def _parser() -> Lark:
    return Lark(_GRAMMAR, start="formula", parser="lalr", lexer=_FedLexer, transformer=_TreeTransformer())


def build_tree(lexemes: Iterable[Lexeme]) -> Node | None:
    """The tree of the lexemes, the last of which is END. None at the first one that cannot come next."""
    parser = _parser().parse_interactive()
    tree: Node | None = None
    try:
        for lexeme in lexemes:
            tree = parser.feed_token(Token(lexeme.kind, lexeme))
    except UnexpectedToken:
        return None
    return tree


def acceptable_after(lexemes: Sequence[Lexeme]) -> set[str]:
    """The kinds of lexeme that may follow.

    It parses them again, since an LALR parser may reduce further before it notices an error.
    """
    parser = _parser().parse_interactive()
    for lexeme in lexemes:
        parser.feed_token(Token(lexeme.kind, lexeme))
    return set(parser.accepts())  # type: ignore[no-untyped-call]
