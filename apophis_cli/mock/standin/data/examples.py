"""The rows and the keys that a document gives as examples."""

from functools import lru_cache

from apophis_cli.mock.standin.data.tenant_data import key_tag
from apophis_cli.model.envelopes import rows_of, unwrapped
from apophis_cli.model.graph.nodes import Graph, ResourceKind
from apophis_cli.spec.api import Parameter
from apophis_cli.values import Json, Pointer


@lru_cache(maxsize=1024)
def example_rows(kind: ResourceKind) -> list[dict[str, Json]]:
    """Whole rows, from the examples of the kind's lists, its read and its schema."""
    found: list[Json] = []
    for operation in (*kind.lists[:1], *filter(None, [kind.read])):
        replies = (reply for status, reply in operation.replies.items() if status[0] == "2")
        for content in (content for reply in replies for content in reply.contents[:1]):
            for example in (*content.examples, *content.schema.examples):
                if operation is kind.read:
                    found.append(unwrapped(example, kind.noun))
                else:
                    found += rows_of(example, kind.noun) or ()
    found += kind.schema.examples if kind.schema else ()
    return [row for place, row in enumerate(found) if isinstance(row, dict) and row not in found[:place]]


def example_key_tags(graph: Graph) -> frozenset[str]:
    """The `key_tag` of each key that is an example of a parameter."""
    tags = set()
    for op in graph.operations.values():
        parameters: dict[Pointer, Parameter] = {(one.place, one.name): one for one in op.operation.parameters}
        for level in op.levels:
            if parameter := parameters.get(level.key_pointer):
                examples = (*parameter.examples, *parameter.schema.examples)
                tags |= {key_tag(level.kind.name, key) for key in examples}
    return frozenset(tags)
