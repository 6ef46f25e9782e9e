"""The `property` mode: sends one operation's examples, edges, violations and random values."""

from __future__ import annotations

from collections.abc import Iterator

from apophis_cli.check.effect import Observe
from apophis_cli.engine.build.builder import PlanBuilder
from apophis_cli.engine.build.operation_uses import PATH, Action, Bindings
from apophis_cli.engine.build.sender import bindings_of
from apophis_cli.engine.execute.executor import Outcome
from apophis_cli.engine.execute.prepare import Prepared
from apophis_cli.engine.phases.case_order import CaseOrder, InputCase
from apophis_cli.generate.requests.targets import Case
from apophis_cli.wire.inputs import Inputs

# A plan takes cases up to this cost. Longer plans need fewer set-ups, but keep other operations waiting.
_FIRST_PLAN_COST, _PLAN_COST = 18, 48  # the first is short, so that every operation has one early
_COST_OF_A_VALID_WRITE = 3  # a read or a refused write costs 1
_ROWS_TO_FILTER = 3


class InputCases:
    """The cases of one action, sent a batch to a plan."""

    def __init__(self, action: Action, wanted: int) -> None:
        self.action, self._wanted = action, wanted
        self._batches = self._set_up_steps = 0
        self._order: CaseOrder | None = None
        self._cases: Iterator[InputCase] = iter(())
        self._exhausted = False
        self._uses_up_resources = action.op.verb == "delete"

    @property
    def done(self) -> bool:
        return self._exhausted and not self.has_suspects

    @property
    def has_suspects(self) -> bool:
        """Whether the next batch looks into a refusal, which is cheap and likely to be a finding."""
        return bool(self._order and self._order.suspects)

    def batch(self, builder: PlanBuilder) -> None:
        # An update has to meet members that it could wrongly clear.
        builder.fill_optional = self.action.op.verb == "update" or self._batches % 2 == 1
        self._batches += 1
        if self._order is None:
            self._order = CaseOrder(self.action, self._wanted, builder)
            self._cases = iter(self._order)
        with builder.executor.observing(Observe.NAMED):
            if self._order.suspects:
                self._examine(builder, self._order.suspects.popleft())
            else:
                self._send_batch(builder)

    def _send_batch(self, builder: PlanBuilder) -> None:
        bindings: Bindings | None = None
        cost, most = 0, _FIRST_PLAN_COST if self._batches == 1 else _PLAN_COST
        while cost < most:
            self._exhausted = True  # stays so if making the next case fails
            case = next(self._cases, None)
            if case is None:
                return
            self._exhausted = False
            cost += _COST_OF_A_VALID_WRITE if self.action.op.writes and case.sort != "invalid" else 1
            bindings = self._send(builder, case, bindings)

    def _examine(self, builder: PlanBuilder, edge: Case) -> None:
        """Sends what the `refusal` check needs: the edge, the same request without it, and the edge again."""
        action, bindings = self.action, self._set_up(builder)
        inputs = builder.factory.with_fresh_keys(action, edge.inputs, edge.aim)
        refused = InputCase(inputs, "given", edge.aim)
        # In a pack, a value that is a reference gets one of the plan's resources.
        ordinary = InputCase(inputs.put(edge.aim, edge.ordinary), "pack", edge.aim)
        again = InputCase(edge.inputs, "edge", edge.aim)
        self._perform(builder, refused, self._draft(builder, refused, bindings))
        if refused.is_refused:
            self._perform(builder, ordinary, self._draft(builder, ordinary, bindings))
        if ordinary.is_accepted:
            self._perform(builder, again, self._draft(builder, again, bindings))

    def _send(self, builder: PlanBuilder, case: InputCase, bindings: Bindings | None) -> Bindings | None:
        """Sends the case on `bindings`, or on new resources. Returns those that the next case can use."""
        is_reused = bindings is not None and all(resource.alive for resource in bindings.values())
        if bindings is None or not is_reused:
            bindings = self._set_up(builder)
        if case.clears and self.action.op.verb == "update" and not self.action.creating:
            self._refill(builder, bindings)
        draft = self._draft(builder, case, bindings)
        if draft and is_reused and draft.before.broken and self.action.positions and self._is_used(builder):
            return self._send(builder, case, None)
        was_used = is_reused and self._is_used(builder)
        outcome = self._perform(builder, case, draft)
        if outcome is None or outcome.exchange is None:
            return bindings
        if outcome.made and len(builder.state.alive(outcome.made.kind)) > 1:
            builder.executor.tracker.discard(outcome.made)  # or every later step would look at it again
        if case.sort == "invalid":
            return bindings
        if case.is_refused and was_used and self.action.op.verb == "act":
            # The earlier calls may be the reason, as when an order can be paid once.
            bindings = self._send(builder, case, None)
            self._uses_up_resources = case.is_accepted
        is_used_up = self._uses_up_resources if case.is_accepted else case.status == 409
        return None if is_used_up else bindings

    def _is_used(self, builder: PlanBuilder) -> bool:
        """Whether a case has changed the resources since they were set up."""
        since = builder.executor.outcomes[self._set_up_steps :]
        return self.action.op.writes and any(outcome.succeeded for outcome in since)

    def _perform(self, builder: PlanBuilder, case: InputCase, draft: Prepared | None) -> Outcome | None:
        if draft is None:
            return None
        try:
            builder.sender.send(draft, case.aim)
        finally:  # also when the step ends the plan
            outcomes = reversed(builder.executor.outcomes)
            case.outcome = next((outcome for outcome in outcomes if outcome.step is draft.step), None)
        return case.outcome

    def _set_up(self, builder: PlanBuilder) -> Bindings:
        action, bindings = self.action, {}
        if action.positions:
            builder.executor.tracker.remove_all()  # or every later step would look at them again
            if draft := builder.draft_valid(action):
                bindings = bindings_of(draft)
        listed = action.op.lists
        if listed and not builder.state.alive(listed):
            builder.make(listed, list(bindings.values()))
            if any(parameter.place == "query" for parameter in action.op.operation.parameters):
                for _ in range(_ROWS_TO_FILTER):
                    builder.make(listed, list(bindings.values()), tune=builder.factory.drawn)
        self._set_up_steps = builder.steps
        return bindings

    def _refill(self, builder: PlanBuilder, bindings: Bindings) -> None:
        """Gives the resource's members values, so that clearing or omitting one has something to act on."""
        resource, full = bindings.get(PATH), builder.factory.base(self.action, full=True)
        if resource is None or not isinstance(full.body, dict):
            return
        settable = [name for name, value in full.body.items() if value and name in resource.members]
        if any(not resource.members[name] for name in settable):
            draft = builder.draft(self.action, full, bindings)
            if draft and draft.before.truth is not False:
                builder.sender.send(draft)

    def _draft(self, builder: PlanBuilder, case: InputCase, bindings: Bindings) -> Prepared | None:
        keep = () if case.sort == "pack" else case.aim
        return builder.draft(self.action, self._inputs(builder, case), bindings, keep=keep)

    def _inputs(self, builder: PlanBuilder, case: InputCase) -> Inputs:
        if case.sort == "random":
            return builder.factory.with_known_fixes(self.action, case.inputs)
        if case.sort in ("edge", "invalid"):
            return builder.factory.with_fresh_keys(self.action, case.inputs, case.aim)
        return case.inputs
