"""Names that moved to `access` and `numbers`."""

from apophis_cli.formula.evaluation.access import as_text
from apophis_cli.formula.evaluation.numbers import exact, plain

__all__ = ["as_text", "exact", "plain"]
