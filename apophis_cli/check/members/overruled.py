"""Whether the server may rightly have stored another value than the one that a write sent."""

from __future__ import annotations

from collections.abc import Iterator

from apophis_cli.check.derived.write import Write
from apophis_cli.check.members import evidence
from apophis_cli.check.members.lost_values import WrittenValue
from apophis_cli.check.members.volatility import (
    DECLARED,
    MOVES_BY_ITSELF,
    TIME_OF_CALL,
    Excuse,
    declared_volatility,
)
from apophis_cli.formula.syntax.tree import Member, walk
from apophis_cli.heuristics.members import (
    CONCEALED,
    describes_as_decided,
    has_decay_rate,
    is_creation_time,
    is_version,
    is_volatile,
    names_a_secret,
    why_server_decides,
)
from apophis_cli.model.equivalence import is_blank
from apophis_cli.model.state import same_key
from apophis_cli.naming import noun
from apophis_cli.spec.schemas.schema import Schema, members_of
from apophis_cli.values import ABSENT, is_number, pointer_text, same

_LEAST_SERIAL = 10**8  # too large for a default, as is a number that spells a date
_BY_CONTRACT = Excuse("x-ensures says what it holds")
_ZEROS_LEFT_OUT = Excuse("the server leaves out what is 0 or false")
_READ_ONLY = Excuse("it is readOnly")
_CHECKED_OTHERWISE = (_BY_CONTRACT, _ZEROS_LEFT_OUT, _READ_ONLY)


def excuse_for(write: Write, value: WrittenValue) -> Excuse | None:
    """The best reason for the difference. A certain one is noted for the list of unchecked members."""
    declared = [declared_volatility(schema) for schema in _schemas_along(write, value)]
    if False in declared:
        return None
    excuse = DECLARED if True in declared else _best(_Overruling(write, value).excuses())
    is_open = not (excuse and excuse.is_certain)
    if is_open and write.resource and write.effect.moves_by_itself(write.resource, str(value.pointer[0])):
        excuse = MOVES_BY_ITSELF
    if excuse and excuse.is_certain and excuse not in _CHECKED_OTHERWISE:
        member = pointer_text(tuple(step for step in value.pointer if isinstance(step, str)))
        write.effect.volatility.note(write.resource_name, member, excuse)
    return excuse


def excuse_by_contract(write: Write, name: str) -> Excuse | None:
    """A member that `x-ensures` speaks of is the contract's business, if the read agrees with the answer."""
    nodes = (node for clause in write.effect.op.operation.ensures for node in walk(clause.tree))
    has_clause = any(isinstance(node, Member) and node.name == name for node in nodes)
    is_as_answered = same(write.answered.get(name, ABSENT), write.after.members.get(name))
    return _BY_CONTRACT if has_clause and is_as_answered else None


def _best(excuses: Iterator[Excuse | None]) -> Excuse | None:
    found = [excuse for excuse in excuses if excuse]
    return max(found, key=lambda excuse: excuse.is_certain, default=None)


def _schemas_along(write: Write, value: WrittenValue) -> Iterator[Schema]:
    """Of the value and of all that hold it, in the request and in the read."""
    for schemas in (write.request_schemas, write.read_schemas):
        top = schemas.get(str(value.pointer[0]))
        for depth in range(1, len(value.pointer) + 1):
            if top and (schema := top.at(value.pointer[1:depth])):
                yield schema


class _Overruling:
    """The ways in which a sound server comes to store another value."""

    def __init__(self, write: Write, value: WrittenValue) -> None:
        self._write, self._effect, self._value = write, write.effect, value
        self._is_top_level = len(value.pointer) == 1
        volatility = write.effect.volatility
        self._is_clients = (write.resource_name, str(value.pointer[0])) in volatility.stored_as_sent
        # Then a write of the client's was lost, or went to the wrong place.
        self._holds_sent_text = isinstance(value.stored, str) and value.stored in write.effect.client_values

    def excuses(self) -> Iterator[Excuse | None]:
        for schema in _schemas_along(self._write, self._value):
            if schema.read_only:
                yield _READ_ONLY
            elif reason := why_server_decides(schema):
                yield Excuse(reason)
        yield from (
            excuse_by_contract(self._write, str(self._value.pointer[0])),
            self._by_a_neighbour(),
            self._by_address(),
            self._as_stamp(),
            self._as_zero(),
            self._as_null(),
        )
        if not self._holds_sent_text:
            yield from (self._as_time(), self._as_fresh_key(), self._as_secret(), self._as_filled_in())
        if is_number(self._value.stored) and has_decay_rate(self._write.after.members):
            yield Excuse("a rate beside it suggests that it changes with time", is_certain=False)

    def _by_a_neighbour(self) -> Excuse | None:
        """As in "if the type is `variable`, the weight will adjust", which is said of the type."""
        holder = self._write.request_schema and self._write.request_schema.at(self._value.pointer[:-1])
        for name, schema in members_of(holder).items():
            if describes_as_decided(schema, self._value.name):
                return Excuse(f"the description of `{name}` says that it may change", is_certain=False)
        return None

    def _by_address(self) -> Excuse | None:
        """The path decides the key, the type and the parents of a resource."""
        resource, value = self._write.resource, self._value
        if resource is None or not self._is_top_level or evidence.is_made_from(value.sent, value.stored):
            return None
        if value.name == resource.key_member and same_key(value.stored, resource.key):
            return Excuse("it is the key, which the server or the path decides")
        if (
            isinstance(value.stored, str)
            and noun(value.stored) == resource.kind.noun
            and not self._is_clients
        ):
            return Excuse("it holds the name of the resource's type")
        in_path = self._effect.call.inputs.path.values()
        for parent in list(resource.ancestry())[1:]:
            is_bound = self._effect.created or any(same_key(one, parent.key) for one in in_path)
            is_reference = any(one.pointer[-1] == value.name for one in self._effect.op.references)
            if is_bound and is_reference and same_key(value.stored, parent.key):
                return Excuse(f"it names the {parent.kind.name} that the resource is under")
        return None

    def _as_stamp(self) -> Excuse | None:
        """An update sends back the stamp that it read, and the server makes the next."""
        sent, stored, before = self._value.sent, self._value.stored, self._value.before
        is_next = evidence.is_next_count(before, stored)
        is_advanced = is_next or evidence.is_new_tag(before, stored) or evidence.has_ticked(before, stored)
        if same(sent, before) and is_advanced and not self._holds_sent_text:
            return Excuse("the server advances it with each update")
        if not is_version(self._value.name):
            if is_next and not (self._is_clients or self._holds_sent_text):
                return Excuse("it went up by one, and never read back as sent", is_certain=False)
            return None
        if is_advanced or (before is ABSENT and stored in (0, 1) and not self._is_clients):
            return Excuse("the server counts it up", is_certain=not self._is_clients)
        if not (self._is_clients or self._holds_sent_text or is_blank(stored) or stored is ABSENT):
            return Excuse("its name suggests a version, and it never read back as sent", is_certain=False)
        return None

    def _as_time(self) -> Excuse | None:
        stored, name = self._value.stored, self._value.name
        is_named_so = is_volatile(name) or is_creation_time(name)
        if evidence.is_time_since(stored, self._effect.volatility.started):
            return Excuse(TIME_OF_CALL.reason, is_certain=is_named_so or not self._is_clients)
        if is_named_so and evidence.is_instant(stored) and not self._is_clients:
            return Excuse("its name suggests a time that the server sets", is_certain=False)
        return None

    def _as_fresh_key(self) -> Excuse | None:
        sent, stored = self._value.sent, self._value.stored
        if not evidence.is_generated(stored) or (len(str(sent)) > 3 and evidence.is_made_from(sent, stored)):
            return None
        owner = self._write.resource or self._write.resource_name
        # A hash without a salt is the same for one secret wherever that is sent.
        is_fresh = self._effect.volatility.is_unique_to(stored, owner) or names_a_secret(self._value.name)
        return Excuse("it holds a key, a token or a hash that the server made") if is_fresh else None

    def _as_secret(self) -> Excuse | None:
        sent, stored, name = self._value.sent, self._value.stored, self._value.name
        if evidence.is_masked(sent, stored):
            return Excuse("it reads back masked")
        if not names_a_secret(name) or self._is_clients:
            return None
        if isinstance(stored, str) and stored and str(sent).endswith(stored):
            return Excuse("only its end reads back")
        return Excuse(CONCEALED.explain(name) or CONCEALED.reason, is_certain=False)

    def _as_filled_in(self) -> Excuse | None:
        """An empty text asks the server for a value. That is no excuse for keeping the client's old one."""
        sent, stored = self._value.sent, self._value.stored
        if sent == 0 and is_number(stored) and stored >= _LEAST_SERIAL and self._effect.created:
            return Excuse("the server makes up a serial number for 0", is_certain=False)
        if not (isinstance(sent, str) and is_blank(sent) and isinstance(stored, str)):
            return None
        return Excuse("the server fills in a text that is sent empty", is_certain=False)

    def _as_null(self) -> Excuse | None:
        """Where a member that can never read as null takes null, null means "not given" in this body."""
        if self._value.sent is not None:
            return None
        for name, schema in self._write.request_schemas.items():
            read = self._write.read_schemas.get(name)
            if read and read.types and not read.nullable and schema.nullable and schema.types:
                return Excuse(
                    f'null seems to mean "not given" here, as it must for `{name}`', is_certain=False
                )
        return None

    def _as_zero(self) -> Excuse | None:
        """Many serialisers leave out what is 0 or false, so that only counts against one that does not."""
        value, shows_zeros = self._value, self._effect.volatility.shows_zeros
        if not value.is_dropped_zero or (value.read_schema and value.read_schema.keywords.get("default")):
            return None
        if self._is_top_level or shows_zeros is False:
            return _ZEROS_LEFT_OUT
        could_show = any(
            schema.types & {"integer", "number", "boolean"} and not schema.read_only
            for schema in self._write.request_schemas.values()
        )
        if shows_zeros is None and could_show:
            return Excuse("the server may leave out whatever is 0 or false", is_certain=False)
        return None
