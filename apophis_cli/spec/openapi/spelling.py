"""Keys that look like Apophis's own. A contract under one of them would go untested."""

from collections.abc import Iterable, Iterator
from functools import lru_cache

from apophis_cli.spec.files.located import Located, shown
from apophis_cli.spec.flaw import Flaw

FORMULA_KEYS = ("x-requires", "x-refuses", "x-ensures", "x-invariants")
CONTRACT_KEYS = (*FORMULA_KEYS, "x-category", "x-validate-runtime")  # on an operation, a path or the root
ROOT_KEYS = (*CONTRACT_KEYS, "x-definitions")
VALUE_KEYS = ("x-regex", "x-refers-to", "x-volatile")  # on a schema, a parameter or a header
_SYNONYMS = {"x-precondition": "x-requires", "x-postcondition": "x-ensures", "x-regexp": "x-regex"}


def misspelt_keys(members: Iterable[tuple[str, Located]], expected: tuple[str, ...]) -> Iterator[Flaw]:
    """A warning for each key that is nearly one of those expected."""
    for key, site in members:
        if key.lower().startswith(("x-", "x_")) and key not in expected and (meant := _meant(key, expected)):
            message = f"{shown(key)} is not a key that Apophis reads"
            yield site.flaw("misspelt-key", message, f'Did you mean "{meant}"?', "warning")


@lru_cache(maxsize=256)
def _meant(key: str, expected: tuple[str, ...]) -> str | None:
    from difflib import get_close_matches

    spelt = key.lower().replace("_", "-")
    near = get_close_matches(spelt, expected, 1, 0.82)
    meant = near[0] if near else _SYNONYMS.get(spelt.removesuffix("s"))
    return meant if meant in expected else None
