"""The resource graph as SVG: a tree of parents, with an arc to the right for each reference."""

from collections.abc import Collection, Iterator, Sequence

from apophis_cli.engine.core.results import ShownResource
from apophis_cli.report.html.markup import Markup, tag
from apophis_cli.report.text import clipped, inert

_ROW, _BOX, _INDENT, _MARGIN = 58, 44, 32, 4
_CHARACTER, _LONGEST = 7.3, 64  # the width of one character at 12px, and the most of them in a box
_ARC, _WIDEST_ARC = 22, 240


def graph_svg(resources: Sequence[ShownResource], failing: Collection[str]) -> Markup:
    """`failing` names the operations that have findings."""
    rows = list(_in_tree_order(resources))
    # A resource may be named by its path or by its name.
    row_of = {label: row for row, (one, _) in enumerate(rows) for label in (one.name, one.path)}
    right = max(
        _left(depth) + 24 + _CHARACTER * min(max(len(one.path), len(one.name) * 1.2), _LONGEST)
        for one, depth in rows
    )
    shapes = [_arrowhead()]
    for row, (resource, depth) in enumerate(rows):
        if depth and resource.parent:
            start = f"{_left(depth) - _INDENT / 2} {_top(row_of[resource.parent]) + _BOX}"
            path = f"M{start}V{_top(row) + _BOX / 2}H{_left(depth)}"
            shapes.append(tag("path", d=path, class_="child"))
        shapes += [_arc(row, row_of[other], right) for other in resource.refers_to if other in row_of]
        shapes.append(
            _box(resource, _left(depth), _top(row), right, any(one in failing for one in resource.operations))
        )
    width, height = round(right + _WIDEST_ARC), _top(len(rows))
    size: dict[str, str | float] = {"width": width, "height": height, "viewBox": f"0 0 {width} {height}"}
    return tag("svg", shapes, role="img", aria_label="The resource graph", **size)


def _in_tree_order(resources: Sequence[ShownResource]) -> Iterator[tuple[ShownResource, int]]:
    labels = {label for one in resources for label in (one.name, one.path)}
    roots_first = sorted(resources, key=lambda one: one.parent in labels)
    waiting, placed = [(one, 0) for one in reversed(roots_first)], set()
    while waiting:
        resource, depth = waiting.pop()
        if id(resource) not in placed:
            placed.add(id(resource))
            yield resource, depth
            waiting += [
                (one, depth + 1)
                for one in reversed(resources)
                if one.parent in (resource.name, resource.path)
            ]


def _box(resource: ShownResource, left: int, top: int, right: float, failing: bool) -> Markup:
    return tag(
        "g",
        tag("title", "\n".join(resource.operations)),
        tag("rect", x=left, y=top, width=round(right - left), height=_BOX, rx=6),
        tag("text", clipped(inert(resource.name), 50), x=left + 12, y=top + 18, class_="name"),
        tag("text", clipped(inert(resource.path), _LONGEST), x=left + 12, y=top + 35),
        class_="failing" if failing else "",
    )


def _arc(start: int, end: int, right: float) -> Markup:
    bend = round(right + min(_ARC * (abs(start - end) + 2), _WIDEST_ARC))
    leave, arrive = _top(start) + _BOX // 3, _top(end) + 2 * _BOX // 3
    path = f"M{round(right)} {leave}C{bend} {leave} {bend} {arrive} {round(right) + 2} {arrive}"
    return tag("path", d=path, class_="reference", marker_end="url(#arrow)")


def _arrowhead() -> Markup:
    head = tag("path", d="M0 0L8 4L0 8z", class_="arrow")
    return tag(
        "defs", tag("marker", head, id="arrow", markerWidth=8, markerHeight=8, refX=7, refY=4, orient="auto")
    )


def _left(depth: int) -> int:
    return _MARGIN + depth * _INDENT


def _top(row: int) -> int:
    return _MARGIN + row * _ROW
