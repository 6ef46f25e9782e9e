"""What a document says, in one shape for every OpenAPI version."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal, TypeAlias

from apophis_cli.formula.syntax.tree import Node, Unary
from apophis_cli.spec.flaw import Flaw as Flaw
from apophis_cli.spec.position import Position
from apophis_cli.spec.schemas.schema import Schema
from apophis_cli.values import Json

Place: TypeAlias = Literal["path", "query", "header", "cookie"]
Category: TypeAlias = Literal["constructor", "mutator", "observer", "utility"]
ClauseKind: TypeAlias = Literal["requires", "refuses", "ensures", "invariant"]


@dataclass(frozen=True, eq=False)
class Clause:
    """One formula, and where it was written."""

    kind: ClauseKind
    text: str
    tree: Node  # what must hold. For a reason to refuse, that is its negation.
    places: tuple[Position, ...]  # of each character of `text`, also inside folded and quoted scalars
    owner: str  # "POST /books", "/books", or "" at the root

    @property
    def position(self) -> Position:
        return self.places[0]

    @property
    def written(self) -> Node:
        """The tree of `text`."""
        if self.kind == "refuses" and isinstance(self.tree, Unary):
            return self.tree.operand
        return self.tree


@dataclass(frozen=True, eq=False)
class Parameter:
    """A parameter of a request, or a header of a response."""

    name: str
    place: Place
    schema: Schema
    required: bool = False
    style: str = "form"
    explode: bool = True
    media_type: str | None = None  # set where `content` stands in place of `schema`
    examples: tuple[Json, ...] = ()
    description: str = ""
    extensions: Mapping[str, Json] = field(default_factory=dict)  # the `x-` keys beside `name` and `in`
    allow_reserved: bool = False

    def extension(self, key: str) -> Json:
        """The value of an `x-` key such as `x-refers-to`, on the parameter or else on its schema."""
        return self.extensions.get(key, self.schema.non_null.keywords.get(key, self.schema.keywords.get(key)))


@dataclass(frozen=True)
class Encoding:
    """How one member of a form or multipart body is written."""

    content_type: str | None = None
    style: str | None = None
    explode: bool | None = None


@dataclass(frozen=True, eq=False)
class Content:
    """A body in one media type."""

    media_type: str
    schema: Schema  # one that allows anything, where the document gives none
    encoding: Mapping[str, Encoding] = field(default_factory=dict)
    examples: tuple[Json, ...] = ()
    named_examples: Mapping[str, Json] = field(default_factory=dict)  # by their key under `examples`


@dataclass(frozen=True, eq=False)
class Body:
    required: bool
    contents: tuple[Content, ...]  # never empty; the best supported first, so JSON if there is any


@dataclass(frozen=True, eq=False)
class Link:
    """An OpenAPI link from a response to another operation."""

    operation: str  # the target's name
    parameters: Mapping[str, Json]  # by bare name; runtime expressions as written
    body: Json = None


@dataclass(frozen=True, eq=False)
class Reply:
    """A documented response."""

    status: str  # "200", "4XX" or "default"
    position: Position
    contents: tuple[Content, ...] = ()  # JSON first
    headers: tuple[Parameter, ...] = ()
    links: tuple[Link, ...] = ()


@dataclass(frozen=True)
class SecurityScheme:
    name: str
    kind: Literal["basic", "bearer", "digest", "apiKey", "oauth2", "mutualTLS", "other"]
    place: Place = "header"
    parameter: str = "Authorization"
    token_url: str | None = None  # of the client-credentials flow
    password_url: str | None = None  # the token URL of the password flow
    token_prefix: str | None = None  # the word that its description asks for, as in "Token abc"
    scopes: tuple[str, ...] = ()  # in an operation's requirement, the OAuth2 scopes that it asks for


@dataclass(frozen=True, eq=False)
class Operation:
    """A method on a path, with what it inherits from the path and the root."""

    method: str
    path: str
    position: Position
    base_path: str = ""  # from `servers` or `basePath`, with no slash at the end
    operation_id: str | None = None
    tags: tuple[str, ...] = ()
    description: str = ""  # the summary too
    deprecated: bool = False
    parameters: tuple[Parameter, ...] = ()
    body: Body | None = None
    replies: Mapping[str, Reply] = field(default_factory=dict)
    # Alternatives, each a set of schemes that go together. An empty one allows anonymous calls.
    security: tuple[tuple[SecurityScheme, ...], ...] = ()
    requires: tuple[Clause, ...] = ()  # of `x-requires` and `x-refuses`
    ensures: tuple[Clause, ...] = ()
    invariants: tuple[Clause, ...] = ()  # those with `this`, from the root, the path and the operation
    category: Category | None = None  # `x-category`
    validate_runtime: bool = True

    @cached_property
    def name(self) -> str:
        return f"{self.method} {self.path}"

    @property
    def secured(self) -> bool:
        return bool(self.security) and all(self.security)

    def reply(self, status: int) -> Reply | None:
        """The response documented for a status. An exact code wins over a range, and that over `default`."""
        replies = self.replies
        return replies.get(str(status)) or replies.get(f"{status // 100}XX") or replies.get("default")


@dataclass(frozen=True, eq=False)
class Api:
    """A document as Apophis understood it."""

    title: str
    source: str  # the file or URL, as the user named it
    operations: tuple[Operation, ...]  # those that can be used, in the document's order
    invariants: tuple[Clause, ...] = ()  # those without `this`, wherever they stand
    flaws: tuple[Flaw, ...] = ()
    schemes: tuple[SecurityScheme, ...] = ()
    overlays: tuple[str, ...] = ()
    files: Mapping[str, str] = field(default_factory=dict)  # the text of all that was read, by Position.file

    @cached_property
    def by_name(self) -> Mapping[str, Operation]:
        return {operation.name: operation for operation in self.operations}
