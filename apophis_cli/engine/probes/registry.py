"""Every probe, in the order in which they are sent. To add one, write a file beside this and list it here."""

from apophis_cli.engine.probes import (
    access,
    capacity,
    cycles,
    filters,
    overlap,
    races,
    read_only,
    siblings,
    versions,
)
from apophis_cli.engine.probes.definition import Probe, RefusalProbe

# Short plans that give the derived checks their chance. Every mode sends them.
PROBES: tuple[Probe | RefusalProbe, ...] = (
    access.WITHOUT_CREDENTIALS,
    access.OTHER_TENANT,
    access.WRONG_PARENT,
    access.AFTER_DELETION,
    siblings.AMONG_SIBLINGS,
    siblings.SAME_KEY_ELSEWHERE,
    siblings.KEY_REUSED,
    cycles.REFERENCE_CYCLE,
    siblings.NEW_PARENT,
    filters.BY_ROW_VALUES,
    versions.STALE_VERSION,
    read_only.READ_ONLY_MEMBERS,
)

# Longer plans that take a write to its limits. Only the stateful mode sends them.
LIMIT_PROBES: tuple[Probe, ...] = (
    capacity.FILL,
    capacity.USE_UP_QUOTA,
    overlap.OVERLAP,
    races.RACE,
)
