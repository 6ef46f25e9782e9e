"""The LALR grammar. After a change, `python -m apophis_cli.formula.syntax.grammar` writes its table anew.

Lark needs longer to build the table than a short run needs for all its requests, so the package ships it.
"""

import json
from pathlib import Path
from typing import Any

from lark import Lark
from lark.lexer import Lexer
from lark.parsers.lalr_analysis import Shift

from apophis_cli.formula.syntax.automaton import TABLE_FILE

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
    | IF formula THEN formula -> conditional
    | IF formula THEN formula ELSE formula -> conditional
?sum: product | sum PLUS product -> binary | sum MINUS product -> binary
?product: signed | product TIMES signed -> binary
?signed: term | MINUS signed -> unary | TYPEOF signed -> unary
?term: CONSTANT -> constant
    | NUMBER -> number
    | STRING -> string
    | NAME -> name
    | term MEMBER -> member
    | term EACH -> each
    | term LSQB formula RSQB -> index
    | LPAR formula RPAR -> group
    | LBRACE formula RBRACE -> group
    | LSQB RSQB -> list_of
    | LSQB items RSQB -> list_of
    | PREVIOUS LPAR formula RPAR -> previous
    | FUNCTION LPAR items RPAR -> function
    | ACCESSOR LPAR THIS RPAR -> this
    | ACCESSOR LPAR METHOD url RPAR -> call
names: NAME -> first | names COMMA NAME -> more
items: formula -> first | items COMMA formula -> more
url: URL -> first | url URL -> more | url LBRACE formula RBRACE -> url_term
%declare IMPLIES OR AND COMPARE IN NOT STATUS QUANTIFIER COLON IF THEN ELSE PLUS MINUS TIMES TYPEOF
%declare CONSTANT NUMBER STRING NAME MEMBER EACH LSQB RSQB LPAR RPAR LBRACE RBRACE PREVIOUS FUNCTION
%declare ACCESSOR THIS METHOD URL COMMA
"""


class _NoLexer(Lexer):
    """The tokens come from formula.lexer."""

    def __init__(self, _configuration: object) -> None:
        pass

    def lex(self, *_state: Any) -> Any:
        return iter(())


def table_text() -> str:
    """The table that formula.automaton describes. Lark's own numbering differs from process to process."""
    lark = Lark(_GRAMMAR, start="formula", parser="lalr", lexer=_NoLexer)
    table = lark.parse_interactive("").parser_state.parse_conf.parse_table
    order = [table.start_states["formula"]]
    states = []
    for state in order:  # grows as states are reached
        moves = {}
        for symbol, (action, target) in sorted(table.states[state].items()):
            if action is Shift and target not in order:
                order.append(target)
            moves[symbol] = order.index(target) if action is Shift else ~lark.rules.index(target)
        states.append(moves)
    rules = [(rule.origin.name, len(rule.expansion), rule.alias) for rule in lark.rules]
    whole = {"final": order.index(table.end_states["formula"]), "rules": rules, "states": states}
    return json.dumps(whole, separators=(",", ":")).replace("{", "\n{").lstrip() + "\n"


if __name__ == "__main__":
    Path(TABLE_FILE).write_text(table_text(), encoding="utf-8")
