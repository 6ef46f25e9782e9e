"""The values that a plan's requests start from, by what the run has learned."""

from __future__ import annotations

from random import Random

from apophis_cli.engine.context import Run
from apophis_cli.engine.identity import key_spots
from apophis_cli.engine.planning.lore import Lore
from apophis_cli.engine.planning.refusals import optional_spots
from apophis_cli.engine.planning.uses import Use
from apophis_cli.errors import GenerationError
from apophis_cli.generate.plausible import nearest, vary
from apophis_cli.generate.spots import schema_at
from apophis_cli.values import ABSENT, Json, Spot, is_number
from apophis_cli.wire.inputs import Inputs


class Material:
    def __init__(self, run: Run, lore: Lore, rng: Random) -> None:
        self.run, self.lore, self.rng = run, lore, rng

    def salt(self) -> int:
        return self.rng.getrandbits(30)

    def base(self, use: Use, *, full: bool = False) -> Inputs:
        """A request that is likely to succeed, with names and keys of its own."""
        manners, cases = self.lore.manners[use.role], self.run.cases(use.role)
        if full not in manners.templates:
            try:
                manners.templates[full] = cases.fullest() if full else cases.smallest()
            except GenerationError as error:
                self.run.tally.calls[use.role.name].obstacle = error.message
                raise
        inputs = self.pruned(use, manners.templates[full]) if full else manners.templates[full]
        return self.renewed(use, patched(inputs, manners.patches))

    def drawn(self, use: Use, _: Inputs | None = None) -> Inputs:
        """A random valid request, mostly without what the server is known to refuse."""
        return self.tamed(use, self.run.cases(use.role).draw())

    def tamed(self, use: Use, inputs: Inputs) -> Inputs:
        if self.rng.random() < 0.1:
            return inputs
        patches = self.lore.manners[use.role].patches
        fresh = self.base(use) if patches else inputs
        return patched(self.pruned(use, inputs), {spot: fresh.at(spot) for spot in patches if len(spot) > 1})

    def renewed(self, use: Use, inputs: Inputs, keep: Spot = ()) -> Inputs:
        """With new values wherever two resources have to differ."""
        role, salt = use.role, self.salt()
        for spot in self.run.identities(role) if role.writes else ():
            value = inputs.at(spot)
            schema = schema_at(role.operation, inputs, spot) if value is not ABSENT else None
            if schema and not (keep and spot[: len(keep)] == keep):
                far = is_number(value) and spot in key_spots(role)
                inputs = inputs.put(spot, vary(schema, nearest(schema, 100_000) if far else value, salt))
        return inputs

    def pruned(self, use: Use, inputs: Inputs) -> Inputs:
        """Without the optional inputs that have only earned refusals."""
        manners = self.lore.manners[use.role]
        for spot in optional_spots(use.role, inputs) if manners.blamed else ():
            inputs = inputs.put(spot, ABSENT) if manners.is_troublesome(spot) else inputs
        return inputs

    def retried(self, use: Use, inputs: Inputs) -> Inputs:
        """After a refusal, short texts are new too: one of them may have to be unique."""
        other = self.run.cases(use.role).smallest(self.salt())
        patches = self.lore.manners[use.role].patches
        template = self.lore.manners[use.role].templates.get(False, other)
        texts = {s: v for s, v in other.leaves() if isinstance(v, str) and inputs.at(s) == template.at(s)}
        return self.renewed(use, self.pruned(use, patched(inputs, texts | patches)))


def patched(inputs: Inputs, patches: dict[Spot, Json]) -> Inputs:
    for spot, value in patches.items():
        inputs = inputs.put(spot, value)
    return inputs
