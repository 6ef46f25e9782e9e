"""How a tool on top of a run, such as `learn`, sees its steps."""

from typing import Protocol

from apophis_cli.check.effect import Effect
from apophis_cli.engine.execute.prepare import Prepared


class StepListener(Protocol):
    """Called for each step that is sent on its own. It may read through the step's client, and not write."""

    needs_every_read: bool  # of those that the checks could use; most steps do without some

    def before(self, prepared: Prepared) -> None:
        """Just before the step is sent."""

    def after(self, prepared: Prepared, effect: Effect) -> None:
        """Once it was answered and checked."""
