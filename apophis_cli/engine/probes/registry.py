"""Every probe, in the order in which they are sent. To add one, write a file beside this and list it here."""

from apophis_cli.engine.probes import (
    access,
    cycles,
    duplicates,
    filters,
    lists,
    read_only,
    references,
    repeats,
    siblings,
    users,
    versions,
)
from apophis_cli.engine.probes.definition import Probe, RefusalProbe
from apophis_cli.engine.probes.limits import capacity, overlap, races

# Short plans that give the derived checks their chance. Every mode sends them.
PROBES: tuple[Probe | RefusalProbe, ...] = (
    access.WITHOUT_CREDENTIALS,
    access.PARTIAL_CREDENTIALS,
    access.OTHER_TENANT,
    users.OTHER_USER,
    users.CLAUSE_ABOUT_CALLER,
    access.WRONG_PARENT,
    references.ABSENT_KEYS,
    access.AFTER_DELETION,
    users.EVERY_SCOPE,
    lists.LISTS,
    duplicates.DUPLICATES,
    read_only.READ_ONLY_MEMBERS,
    references.DELETE_IN_USE,
    references.LONG_LISTS,
    siblings.AMONG_SIBLINGS,
    siblings.SAME_KEY_ELSEWHERE,
    siblings.KEY_REUSED,
    cycles.REFERENCE_CYCLE,
    siblings.NEW_PARENT,
    filters.BY_ROW_VALUES,
    versions.STALE_VERSION,
    versions.STALE_CACHE,
    repeats.REPEATS,
    repeats.CLAUSE_ABOUT_REPEATS,
)

# Longer plans that take a write to its limits. Only the stateful mode sends them.
LIMIT_PROBES: tuple[Probe, ...] = (
    capacity.FILL,
    capacity.USE_UP_QUOTA,
    overlap.OVERLAP,
    races.RACE,
)
