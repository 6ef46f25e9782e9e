"""What the readers of a document's parts share."""

from collections.abc import Collection
from dataclasses import replace

from apophis_cli.spec.files.document import Document
from apophis_cli.spec.files.located import Located, shown
from apophis_cli.spec.flaw import Flaw, Unusable
from apophis_cli.spec.schemas.keywords import ignored
from apophis_cli.spec.schemas.nodes import NodeReader, SchemaNode
from apophis_cli.spec.schemas.schema import ANYTHING, Schema, schema_for
from apophis_cli.values import Json


class Reading:
    """The reading of one document. It keeps the flaws, and the operations that each makes unusable."""

    def __init__(self, document: Document) -> None:
        self.document = document
        self.root = document.root
        self.swagger = document.version == "2.0"
        self.operation = ""  # the name of the one being read
        self._costs: dict[Flaw, dict[str, None]] = {}
        self._users: dict[SchemaNode, list[str]] = {}
        self._nodes = NodeReader(document.resolver, document.version, self.report)

    def report(self, flaw: Flaw, costs: Collection[str] = ()) -> None:
        self._costs.setdefault(flaw, {}).update(dict.fromkeys(costs))

    def follow(self, site: Located, what: str) -> Located:
        """The object that stands at `site`, or that it refers to. Raises Unusable."""
        site = self.document.resolver.follow(site)
        if not isinstance(site.value, dict):
            raise Unusable(site.flaw("bad-structure", f"{what} must be an object, not {shown(site.value)}"))
        return site

    def try_follow(self, site: Located, what: str) -> Located:
        """`follow` for what an operation can do without. It reports a flaw and gives an empty site."""
        try:
            return self.follow(site, what)
        except Unusable as error:
            self.report(error.flaw)
            return site._replace(value=None)

    def flag(self, site: Located, default: bool = False) -> bool:
        if site.truth is None and site.value is not None:
            self.report(ignored(site, "true or false"))
        return default if site.truth is None else site.truth

    def listed(self, site: Located) -> list[Located]:
        """The items of a list. One value in its place is a list of one."""
        return site.items() if site.value is None or isinstance(site.value, list) else [site]

    def node(self, site: Located, only: Collection[str] | None = None) -> SchemaNode:
        node = self._nodes.read(site, only)
        self._users.setdefault(node, []).append(self.operation)
        return node

    def schema(self, site: Located, only: Collection[str] | None = None) -> Schema:
        return ANYTHING if site.value is None else schema_for([self.node(site, only)])

    def examples(self, holder: Located) -> tuple[Json, ...]:
        """All example values of a parameter or a media type."""
        unnamed = [holder.value[name] for name in ("example", "x-example") if holder.has(name)]
        return (*unnamed, *self.named_examples(holder).values())

    def named_examples(self, holder: Located) -> dict[str, Json]:
        """The values under `examples`, by their key."""
        found = {}
        for name, site in holder.at("examples").members().items():
            example = self.try_follow(site, "an example") if site.has("$ref") else site
            key = "dataValue" if example.has("dataValue") else "value"
            if example.has(key):
                found[name] = example.value[key]
        return found

    def finish(self) -> tuple[Flaw, ...]:
        """Every flaw, in the order of the files."""
        self._charge_broken_schemas()
        flaws = [replace(flaw, operations=tuple(names)) for flaw, names in self._costs.items()]
        return tuple(sorted([*self.document.flaws, *flaws], key=lambda flaw: flaw.position))

    def _charge_broken_schemas(self) -> None:
        """Makes each broken schema cost the operations that use it, however deep in their own."""
        broken = [(node, node.broken) for node in self._nodes.nodes if node.broken]
        if not broken:
            return
        parents: dict[SchemaNode, list[SchemaNode]] = {}
        for node in self._nodes.nodes:
            for child in node.children():
                parents.setdefault(child, []).append(node)
        for start, flaw in broken:
            reached, seen = [start], {start}
            for node in reached:
                self.report(flaw, self._users.get(node, ()))
                fresh = [parent for parent in parents.get(node, ()) if parent not in seen]
                seen.update(fresh)
                reached += fresh
