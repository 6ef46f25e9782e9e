"""Lists as long as a contract allows, and one item longer."""

from collections.abc import Iterable, Iterator

from apophis_cli.formula.analysis import COMPARISONS
from apophis_cli.formula.syntax.tree import Binary, Constant, Member, Node, walk
from apophis_cli.generate.requests.targets import Case, InputTarget
from apophis_cli.spec.api import Clause
from apophis_cli.values import ABSENT

_MOST_ITEMS = 1000


def sizes_in(clauses: Iterable[Clause]) -> dict[str, list[int]]:
    """By the name of a list, the lengths on both sides of each number that `name.length` is compared with."""
    sizes: dict[str, set[int]] = {}
    for clause in clauses:
        for node in walk(clause.tree):
            if isinstance(node, Binary) and node.operator in COMPARISONS:
                for name, limit in (*_limit(node.left, node.right), *_limit(node.right, node.left)):
                    sizes.setdefault(name, set()).update((limit, limit + 1))
    return {name: sorted(found, reverse=True) for name, found in sizes.items()}


def sized_cases(target: InputTarget, sizes: dict[str, list[int]]) -> Iterator[Case]:
    for size in sizes.get(str(target.pointer[-1]), ()):
        if isinstance(target.value, list) and (items := target.items(size)) is not ABSENT:
            yield target.case(f"{size} items", items)


def _limit(term: Node, other: Node) -> Iterator[tuple[str, int]]:
    match term, other:
        case Member(Member(_, name), "length"), Constant(int(limit)) if 0 < limit < _MOST_ITEMS:
            yield name, limit
