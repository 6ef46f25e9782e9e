"""The imports and helpers that a piece of generated code needs, and no others."""

import ast
import inspect
from functools import cache

from apophis_cli.report.reproduce import formula_helpers, harness

_OWN_IMPORTS = "import os\nfrom itertools import permutations\n\nimport pytest"
_THIRD_PARTY = ("httpx", "pytest")


def bundle(code: str) -> tuple[str, str]:
    """The import statements, and the definitions."""
    imports, definitions = _library()
    needed, waiting = set[str](), [code]
    while waiting:
        names = {node.id for node in ast.walk(ast.parse(waiting.pop())) if isinstance(node, ast.Name)}
        waiting += [definitions[name] for name in names - needed if name in definitions]
        needed |= names
    lines = sorted(
        (imports[name] for name in needed & imports.keys()), key=lambda line: (line[0] == "f", line)
    )
    groups = [
        [line for line in lines if (line.split()[1] in _THIRD_PARTY) == third] for third in (False, True)
    ]
    used = [source for name, source in definitions.items() if name in needed]
    return "\n\n".join("\n".join(group) for group in groups), "\n\n\n".join(used)


@cache
def _library() -> tuple[dict[str, str], dict[str, str]]:
    imports: dict[str, str] = {}
    definitions: dict[str, str] = {}
    for source in (_OWN_IMPORTS, inspect.getsource(harness), inspect.getsource(formula_helpers)):
        lines = source.split("\n")
        for node in ast.parse(source).body:
            if isinstance(node, ast.FunctionDef | ast.ClassDef):
                first = min(part.lineno for part in (node, *node.decorator_list))
                definitions[node.name] = "\n".join(lines[first - 1 : node.end_lineno])
            elif isinstance(node, ast.Import):
                imports |= {one.name: f"import {one.name}" for one in node.names}
            elif isinstance(node, ast.ImportFrom) and node.module != harness.__name__:
                imports |= {one.name: f"from {node.module} import {one.name}" for one in node.names}
    return imports, definitions
