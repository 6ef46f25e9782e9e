from pathlib import Path

from apophis_cli.formula.syntax.automaton import TABLE_FILE
from apophis_cli.formula.syntax.grammar import table_text


def test_the_shipped_table_is_the_one_of_the_grammar():
    hint = "run `python -m apophis_cli.formula.syntax.grammar`"
    assert Path(TABLE_FILE).read_text(encoding="utf-8") == table_text(), hint
