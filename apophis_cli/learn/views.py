"""What a contract of an operation may speak of: its request, its answer, and the resources around it."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Literal, TypeAlias

from apophis_cli.formula.syntax.printer import literal
from apophis_cli.generate.requests.pointers import name_pointers
from apophis_cli.heuristics.keys import IDS
from apophis_cli.model.envelopes import body_schema, rows_schema, success_schema, unwrapped_schema
from apophis_cli.model.graph.nodes import EVERY, Graph, OperationModel, Reference, ResourceKind
from apophis_cli.model.paging import paging_of
from apophis_cli.naming import literal_segments, noun, words
from apophis_cli.spec.api import Operation
from apophis_cli.spec.routes import parameter_names
from apophis_cli.spec.schemas.schema import Schema, members_of
from apophis_cli.values import Pointer

Role: TypeAlias = Literal["request", "response", "resource", "list", "siblings"]

ROW = "row"  # the variable of a quantifier that a whole rule stands under
_MOST_VIEWS = 16


@dataclass(frozen=True)
class View:
    """A JSON value that formulas can name."""

    role: Role
    text: str  # the term that gives it
    owner: str  # in words, such as "the book's"
    schema: Schema | None = None  # of the value, or of one row of a list
    kind: ResourceKind | None = None  # of the resource that it is or belongs to
    title: str = ""  # of a list, or a view such as /summary
    rows_kind: ResourceKind | None = None
    text_after: str = ""  # where it is named in another way after the call
    names: frozenset[str] | None = None  # the only members of interest

    @property
    def after(self) -> str:
        return self.text_after or self.text

    @property
    def is_state(self) -> bool:
        """Whether it is read from the server, and so may differ before and after the call."""
        return self.role not in ("request", "response")


@dataclass(frozen=True)
class ViewSet:
    """Views that belong together. With `rows`, they are taken once for each row of that list."""

    views: tuple[View, ...]
    rows: View | None = None


@dataclass(frozen=True)
class _Named:
    """A resource, and the terms for the parts of its address."""

    kind: ResourceKind
    address: tuple[str, ...]
    owner: str


def step(name: str | int) -> str:
    """How a formula goes on to a member or an item."""
    if isinstance(name, str) and re.fullmatch(r"[A-Za-z_](?:[\w-]*\w)?", name, re.ASCII) and name != "length":
        return f".{name}"
    return f"[{literal(name)}]"


class Views:
    """Works out the views of one API. `readable` names the operations that may be sent to read."""

    def __init__(self, graph: Graph, readable: frozenset[str]) -> None:
        self._graph = graph
        self._reads = [
            op
            for op in graph.operations.values()
            if op.name in readable and op.operation.method == "GET" and not op.writes and _needs_no_query(op)
        ]

    def of_operation(self, op: OperationModel) -> list[ViewSet]:
        """The first is about the call as a whole. The others are about each item of a list that it names."""
        named = [*self._addressed(op), *self._referred(op)]
        subject = next((one for one in named if one.kind is op.subject), None)
        # Not their lists: in a run those hold little but the subject, so a rule about it would fit them too.
        related = self._related(subject, named) if subject else []
        resources = [view for one in (*named, *related) for view in self._resource(one)]
        lists = [view for one in named for view in self._lists(one, apart_from=op)]
        around = dict.fromkeys([*resources, *lists, *self._siblings(op, lists)])
        response = View(
            "response", "response_body(this)", "the answer's", success_schema(op.operation), op.makes
        )
        whole = ViewSet((*_request_views(op), response, *list(around)[:_MOST_VIEWS]))
        return [whole, *self._item_sets(op, subject)]

    def of_kind(self, kind: ResourceKind) -> ViewSet | None:
        """The views of each row of a kind's own list, for invariants. None where there is no such list."""
        listing = next((op for op in self._reads if op.lists is kind and "{" not in op.operation.path), None)
        key = next((name for name in kind.key_members if name in members_of(kind.schema)), None)
        if listing is None or key is None or len(kind.parameters) != 1:
            return None
        rows, named = (
            _list_view(listing, listing.operation.path, None),
            _Named(kind, (ROW + step(key),), "its"),
        )
        listed = frozenset(members_of(rows.schema))
        row = View("resource", ROW, "its", rows.schema, kind, names=listed)
        details = [
            replace(view, names=frozenset(members_of(kind.schema)) - listed) for view in self._resource(named)
        ]
        return ViewSet((row, *details, *self._lists(named)), rows)

    def _addressed(self, op: OperationModel) -> Iterator[_Named]:
        for level in reversed(op.levels):
            if level.alias is None and not level.key_in_query:
                yield _Named(level.kind, level.parameters, _possessive(level.kind.noun))

    def _referred(self, op: OperationModel) -> Iterator[_Named]:
        names = name_pointers(op.operation)
        for reference in filter(_holds_a_key, op.references):
            pointer = reference.pointer
            if EVERY in pointer or pointer[0] not in ("body", "query"):
                continue
            name = str(pointer[-1])
            is_plain_name = names.get(name) == pointer and step(name) == f".{name}"
            whole = "request_body(this)" if pointer[0] == "body" else "query_params(this)"
            term = name if is_plain_name else whole + "".join(map(step, pointer[1:]))
            yield from _by_key(op, reference.kinds[0], term, name)

    def _related(self, subject: _Named, named: Sequence[_Named]) -> list[_Named]:
        """The resources whose keys the subject shows, such as the member of a loan."""
        related: list[_Named] = []
        for view in self._resource(subject):
            for name, kind in self._keys_shown_by(subject.kind):
                if len(kind.parameters) == 1 and not any(one.kind is kind for one in named):
                    term = view.text + "".join(map(step, (*_envelope(view), name)))
                    related.append(_Named(kind, (term,), _possessive(_role_words(name, kind))))
        return related

    def _keys_shown_by(self, kind: ResourceKind) -> Iterator[tuple[str, ResourceKind]]:
        creations = map(self._graph.model_of, kind.creates)
        references = [one for op in creations for one in op.references if _holds_a_key(one)]
        referred = {str(one.pointer[-1]): one.kinds[0] for one in references if EVERY not in one.pointer}
        parent = self._graph.kinds.get(kind.parent or "")
        for name, member in members_of(kind.schema).items():
            if member.non_null.types & {"object", "array"}:
                continue
            if name in referred:
                yield name, referred[name]
            elif parent and IDS.ends(name) and words(name)[:-1] == parent.noun:
                yield name, parent

    def _resource(self, named: _Named) -> Iterator[View]:
        for op in self._reads:
            if op.operation is named.kind.read and (url := _url(op.operation, named.address)):
                schema = success_schema(op.operation)
                yield _read_view(
                    View("resource", f"response_body(GET {url})", named.owner, schema, named.kind)
                )

    def _lists(self, named: _Named, apart_from: OperationModel | None = None) -> Iterator[View]:
        """The lists and views below a resource, and the lists that can be filtered by it."""
        for op in self._reads:
            if op is apart_from:
                continue
            is_below = op.subject is named.kind and op.levels[-1].alias is None
            url = _url(op.operation, named.address) if is_below else self._filtered(op, named)
            if url and op.lists:
                yield _read_view(_list_view(op, url, named))
            elif url and op.verb == "view":
                schema, title = success_schema(op.operation), literal_segments(op.operation.path)[-1]
                text = f"response_body(GET {url})"
                yield _read_view(View("resource", text, named.owner, schema, named.kind, title))

    def _filtered(self, op: OperationModel, named: _Named) -> str | None:
        if op.lists is None or "{" in op.operation.path:
            return None
        for reference in op.references:
            (place, name, *_), target = reference.pointer, reference.targets[0]
            if place != "query" or target.kind is not named.kind or EVERY in reference.pointer:
                continue
            is_member = (str(name), named.kind) in self._keys_shown_by(op.lists)
            if not (reference.sure or reference.likely or is_member):
                continue
            if target.member is None:
                return f"{op.operation.path}?{name}={{{named.address[-1]}}}"
            for view in self._resource(named):
                term = view.text + "".join(map(step, (*_envelope(view), target.member)))
                return f"{op.operation.path}?{name}={{{term}}}"
        return None

    def _siblings(self, op: OperationModel, lists: Sequence[View]) -> Iterator[View]:
        """The list that a creation adds to, or that holds what an update changes."""
        kind = op.makes or (op.subject if op.verb == "update" else None)
        given = parameter_names(op.operation.path)
        for listing in self._reads:
            if kind and kind.lists and listing.operation is kind.lists[0]:
                url = _url(listing.operation, given[: len(parameter_names(listing.operation.path))])
                view = _list_view(listing, url, None) if url else None
                if view and not any(other.text == view.text for other in lists):
                    yield view

    def _item_sets(self, op: OperationModel, subject: _Named | None) -> Iterator[ViewSet]:
        """For the lines of an order, say, whether the request holds them or its subject does."""
        sources = [(op, View("request", "request_body(this)", "the request's", body_schema(op.operation)))]
        if subject:
            for view in self._resource(subject):
                sources += [(self._graph.model_of(create), view) for create in subject.kind.creates[:1]]
        for writer, source in sources:
            for reference in filter(_holds_a_key, writer.references):
                if reference.pointer[0] == "body" and reference.pointer.count(EVERY) == 1:
                    yield from self._item_set(op, source, reference)

    def _item_set(self, op: OperationModel, source: View, reference: Reference) -> Iterator[ViewSet]:
        cut, kind = reference.pointer.index(EVERY), reference.kinds[0]
        way: Pointer = reference.pointer[1:cut]
        if source.is_state:
            way = (*_envelope(source), *way[-1:])
        item = source.schema.at((*way, 0)) if source.schema else None
        if item is None or not way:
            return
        rows = replace(source, text=source.text + "".join(map(step, way)), title=str(way[-1]), text_after="")
        key = ROW + "".join(map(step, reference.pointer[cut + 1 :]))
        views = [view for named in _by_key(op, kind, key, "") for view in self._resource(named)]
        if views:
            yield ViewSet((View("request", ROW, "the item's", item), *views), rows)


def _request_views(op: OperationModel) -> Iterator[View]:
    operation = op.operation
    if operation.body:
        yield View("request", "request_body(this)", "the request's", body_schema(operation))
    for place, accessor in (
        ("path", "request_params"),
        ("query", "query_params"),
        ("header", "request_headers"),
    ):
        names = frozenset(
            parameter.name.lower() if place == "header" else parameter.name
            for parameter in operation.parameters
            if parameter.place == place
            and (place != "header" or "enum" in parameter.schema.non_null.keywords)
        )
        if names:
            yield View("request", f"{accessor}(this)", f"the {place}'s", title=place, names=names)


def _list_view(op: OperationModel, url: str, holder: _Named | None) -> View:
    schema = success_schema(op.operation)
    found = rows_schema(schema, op.lists.noun if op.lists else ()) if schema else None
    is_plain = found is not None and not found[0] and not paging_of(op.operation).inputs
    text = f"{'response_body' if is_plain else 'all_rows'}(GET {url})"
    title = next(reversed(literal_segments(op.operation.path)), "rows")
    row = found[1] if found else None
    if holder is None:
        return View("siblings", text, "the", row, None, title, op.lists)
    return View("list", text, holder.owner, row, holder.kind, title, op.lists)


def _read_view(view: View) -> View:
    """A key that comes from another read is taken from before the call, which may delete what showed it."""
    inner = re.search(r"\{((?:response_body|all_rows)\(GET .*)\}", view.text)
    if inner is None:
        return view
    start, end = inner.span(1)
    return replace(view, text_after=f"{view.text[:start]}previous({inner[1]}){view.text[end:]}")


def _url(operation: Operation, address: Sequence[str]) -> str | None:
    """The operation's path with these terms for its parameters. None unless there is one for each."""
    if len(parameter_names(operation.path)) != len(address):
        return None
    terms = iter(address)
    return re.sub(r"\{[^{}]*\}", lambda _: f"{{{next(terms)}}}", operation.path)


def _by_key(op: OperationModel, kind: ResourceKind, key: str, name: str) -> Iterator[_Named]:
    """The resource with this key, if the operation's own path gives the rest of its address."""
    outer = kind.parameters[:-1]
    if kind.parameters and set(outer) <= set(parameter_names(op.operation.path)):
        yield _Named(kind, (*outer, key), _possessive(_role_words(name, kind)))


def _role_words(name: str, kind: ResourceKind) -> tuple[str, ...]:
    """`authorId` as "author", and `to` as "`to` account"."""
    own = tuple(word for word in noun(name) if word not in IDS)
    if own[-len(kind.noun) :] == kind.noun:
        return own
    return (f"`{name}`", *kind.noun) if own else kind.noun


def _possessive(name: Sequence[str]) -> str:
    return f"the {' '.join(name)}'s"


def _envelope(view: View) -> Pointer:
    return unwrapped_schema(view.schema, view.kind.noun)[0] if view.schema and view.kind else ()


def _holds_a_key(reference: Reference) -> bool:
    return (reference.sure or reference.likely) and reference.member is None


def _needs_no_query(op: OperationModel) -> bool:
    return not any(parameter.required and parameter.place == "query" for parameter in op.operation.parameters)
