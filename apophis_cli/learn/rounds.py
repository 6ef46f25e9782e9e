"""Learning from a live server: observe it, propose rules, try to break them, and keep what survives."""

from __future__ import annotations

import secrets
import threading
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

from apophis_cli.check.registry import with_dependents
from apophis_cli.engine.core.events import Emit
from apophis_cli.engine.core.options import Filter, RunOptions
from apophis_cli.engine.core.results import Finding, RunResult
from apophis_cli.engine.run import run
from apophis_cli.learn.mining.propose import Proposal, propose
from apophis_cli.learn.mining.table import judgements
from apophis_cli.learn.observations import LEARNED_FILE, Evidence, Recorder
from apophis_cli.learn.overlay import has_target, overlay_text, with_requirements, written
from apophis_cli.learn.rules import Rule, times
from apophis_cli.learn.views import Views
from apophis_cli.lint.formulas import formula_flaws
from apophis_cli.model.graph.build import derive_graph
from apophis_cli.spec.api import Api, Clause
from apophis_cli.spec.files.document import Document, load_document
from apophis_cli.spec.load import build_api

if TYPE_CHECKING:
    import httpx

# Each round's share of --max-time and --max-requests. The first only observes.
_SHARES = (0.35, 0.35, 0.15, 0.15)
_FULL_ROUNDS = 2  # the others are only about the rules that have not survived yet
_DENSE_WALKS = {"quick": 1, "standard": 3, "thorough": 10}
_SKIPPED_CHECKS = with_dependents(["listed"])  # they take many reads, and no rule depends on them
_GOING_ON = ("finished", "max-time", "max-requests")


@dataclass(frozen=True)
class Learned:
    rules: tuple[Rule, ...]
    proposed: int  # how many different rules were tried
    runs: tuple[RunResult, ...] = ()
    raced: tuple[Rule, ...] = ()  # left out because calls that were sent at once broke them

    @property
    def findings(self) -> tuple[Finding, ...]:
        """What is wrong with the server even without learned rules."""
        return self.runs[0].findings if self.runs else ()


class Candidates:
    """Applies rules to a document as an overlay."""

    def __init__(self, document: Document, api: Api, options: RunOptions) -> None:
        self._document, self._api, self._options = document, api, options

    def usable(self, proposal: Proposal) -> Proposal:
        """Without the rules that an overlay cannot place, or that lint would complain of."""
        rules = [rule for rule in proposal.rules if has_target(rule, self._document.data)]
        api = self.applied(rules)
        lines = {flaw.position.line for flaw in formula_flaws(api) if flaw.position.file == LEARNED_FILE}
        flawed = {_one_line(c.text) for c in _clauses(api) if any(place.line in lines for place in c.places)}
        kept = tuple(rule for rule in rules if _one_line(rule.formula) not in flawed)
        lost = {rule.operation for rule in proposal.rules if rule.kind == "refuses" and rule not in kept}
        written_already = {operation.name for operation in self._api.operations if operation.requires}
        return Proposal(kept, proposal.fully_explained - lost - written_already)

    def applied(self, rules: Sequence[Rule]) -> Api:
        document = self._document
        files = {**document.files, LEARNED_FILE: overlay_text(rules, document.data, self._api.title, "")}
        overlays = (*document.overlays, LEARNED_FILE)
        patched = load_document(document.source, overlays=overlays, allow_remote_refs=True, files=files)
        return build_api(patched, functions=self._options.hooks.functions)


class Learner:
    def __init__(
        self,
        document: Document,
        api: Api,
        options: RunOptions,
        *,
        emit: Emit,
        announce: Callable[[str], None],
        stop: threading.Event,
        transport: httpx.BaseTransport | None = None,
    ) -> None:
        seed = secrets.randbelow(10**8) if options.seed is None else options.seed
        checks = options.checks - _SKIPPED_CHECKS
        self._api = api
        walks = _DENSE_WALKS[options.depth]
        self._options = replace(
            options, seed=seed, checks=checks, shrink=False, max_failures=None, dense_walks=walks
        )
        self._emit, self._announce, self._stop, self._transport = emit, announce, stop, transport
        self._candidates = Candidates(document, api, options)
        self._evidence = empty_evidence(api)
        self._runs: list[RunResult] = []
        self._tried: dict[tuple[str | None, str], int] = {}  # each rule's support when it was first tried
        self._refuted: set[tuple[str | None, str]] = set()
        self._survivors: list[Rule] = []  # of earlier rounds
        self._raced: list[Rule] = []
        self._tried_as_complete: set[tuple[str | None, str]] = set()
        self._incomplete: set[str | None] = set()  # operations that refused a call for a further reason

    def learn(self) -> Learned:
        self._announce("Watching the server")
        self._run(self._api, replace(self._options, depth="quick"))
        proposal = self._propose()
        while len(self._runs) < len(_SHARES) and self._runs[-1].ending in _GOING_ON:
            if all(self._has_survived(rule) for rule in proposal.rules):
                break
            if len(self._runs) > _FULL_ROUNDS and all(rule.key in self._tried for rule in proposal.rules):
                break
            self._survivors += filter(self._has_survived, proposal.rules)
            self._attack(proposal)
            proposal = self._propose()
        kept = list(dict.fromkeys(filter(None, map(self._tested_form, proposal.rules))))
        reasons = (rule for rule in proposal.rules if rule.kind == "refuses")
        unsure = {
            one.operation for one in reasons if one not in kept or one.key not in self._tried_as_complete
        }
        complete = proposal.fully_explained - self._incomplete - unsure
        rules = tuple(with_requirements(kept, complete))
        return Learned(rules, len(self._tried), tuple(self._runs), tuple(self._raced))

    def _propose(self) -> Proposal:
        proposal = self._candidates.usable(propose(self._api, self._evidence, self._refuted))
        if self._options.depth == "quick":  # too few states are met to say that there is no other reason
            return replace(proposal, fully_explained=frozenset())
        return proposal

    def _has_survived(self, rule: Rule) -> bool:
        """Whether calls on new resources have put it to the test since it was proposed."""
        return rule.is_settled and rule.support > self._tried.get(rule.key, rule.support)

    def _tested_form(self, rule: Rule) -> Rule | None:
        """The rule, or where it has only just been widened, as to one more state, the form that was tried."""
        if self._has_survived(rule):
            return rule
        if rule.kind != "refuses" or rule.operation is None:
            return None
        accepted = [call for call in self._evidence.calls[rule.operation] if call.is_accepted]
        for earlier in reversed(self._survivors):
            is_alike = (earlier.operation, earlier.kind, earlier.members) == (
                rule.operation,
                rule.kind,
                rule.members,
            )
            if is_alike and earlier.key not in self._refuted:
                is_broken = any(one.truth for one in judgements(earlier.formula, accepted, after=False))
                return None if is_broken else earlier
        return None

    def _attack(self, proposal: Proposal) -> None:
        """A run with the rules as contracts: its solver and its search aim at each one's boundary."""
        untried = [rule for rule in proposal.rules if not self._has_survived(rule)]
        self._announce(f"Trying to break {times(len(untried), 'rule')}")
        rules = with_requirements(proposal.rules, proposal.fully_explained - self._incomplete)
        for rule in untried:
            self._tried.setdefault(rule.key, rule.support)
        options = self._options if len(self._runs) < _FULL_ROUNDS else _narrowed(self._options, untried)
        tested = {rule.operation for rule in untried}
        self._tried_as_complete.update(
            rule.key for rule in rules if rule.kind == "requires" and rule.operation in tested
        )
        for finding in self._run(self._candidates.applied(rules), options).findings:
            broken = [rule for rule in rules if _one_line(written(rule)) == _one_line(finding.formula or "")]
            if finding.check == "refusal":
                self._incomplete.update(finding.places)
            elif finding.check == "race":
                self._raced += broken
            self._refuted.update(rule.key for rule in broken if finding.check != "refusal")

    def _run(self, api: Api, options: RunOptions) -> RunResult:
        number = len(self._runs)
        share = _SHARES[number]
        options = replace(
            options,
            seed=(options.seed or 0) + number,
            max_time=options.max_time and options.max_time * share,
            max_requests=options.max_requests and max(1, int(options.max_requests * share)),
        )
        result = run(
            api,
            options,
            emit=self._emit,
            stop=self._stop,
            transport=self._transport,
            listener=Recorder(self._evidence, keeps_views=number >= _FULL_ROUNDS),
            keeps_record=False,
        )
        self._runs.append(result)
        return result


def _narrowed(options: RunOptions, rules: Sequence[Rule]) -> RunOptions:
    """Tests only the operations of these rules. The others are still sent to set the scene."""
    names = sorted({rule.operation for rule in rules if rule.operation})
    if not names:  # invariants are about every operation
        return replace(options, depth="quick")
    return replace(options, include=tuple(Filter("name", name) for name in names))


def empty_evidence(api: Api) -> Evidence:
    graph = derive_graph(api)
    return Evidence(graph, Views(graph, frozenset(graph.operations)))


def _clauses(api: Api) -> list[Clause]:
    own = (clause for one in api.operations for clause in (*one.requires, *one.ensures, *one.invariants))
    return [clause for clause in (*api.invariants, *own) if clause.position.file == LEARNED_FILE]


def _one_line(text: str) -> str:
    return " ".join(text.split())
