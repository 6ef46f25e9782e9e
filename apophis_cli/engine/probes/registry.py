"""Every probe, those that find most for a request first. To add one, write a file and list it here."""

from apophis_cli.engine.probes import (
    access,
    child_states,
    cycles,
    duplicates,
    filters,
    lists,
    read_only,
    references,
    related_choices,
    repeats,
    siblings,
    unpaged_lists,
    users,
    versions,
)
from apophis_cli.engine.probes.definition import Probe, RefusalProbe
from apophis_cli.engine.probes.limits import capacity, overlap, races

# Short plans that give the derived checks their chance. Every mode sends them.
PROBES: tuple[Probe | RefusalProbe, ...] = (
    lists.LISTS,
    duplicates.DUPLICATES,
    references.DELETE_IN_USE,
    references.LONG_LISTS,
    references.FOREIGN_CHILDREN,
    read_only.READ_ONLY_MEMBERS,
    # The refusal probes of an action share one plan.
    access.WITHOUT_CREDENTIALS,
    access.PARTIAL_CREDENTIALS,
    access.OTHER_TENANT,
    users.OTHER_USER,
    users.CLAUSE_ABOUT_CALLER,
    access.WRONG_PARENT,
    references.ABSENT_KEYS,
    access.AFTER_DELETION,
    child_states.CHILD_STATES,
    related_choices.RELATED_CHOICES,
    siblings.AMONG_SIBLINGS,
    repeats.REPEATS,
    repeats.CLAUSE_ABOUT_REPEATS,
    versions.STALE_VERSION,
    filters.BY_ROW_VALUES,
    users.EVERY_SCOPE,
    siblings.SAME_KEY_ELSEWHERE,
    siblings.KEY_REUSED,
    siblings.LONGER_KEY,
    cycles.REFERENCE_CYCLE,
    siblings.NEW_PARENT,
    versions.STALE_CACHE,
    unpaged_lists.UNPAGED_LISTS,
)

# Longer plans that take a write to its limits. Only the stateful mode sends them.
LIMIT_PROBES: tuple[Probe, ...] = (
    capacity.FILL,
    capacity.USE_UP_QUOTA,
    overlap.OVERLAP,
    races.RACE,
)
