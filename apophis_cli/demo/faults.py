"""The faults that can be planted in the tournaments service."""

import difflib
from collections.abc import Mapping
from dataclasses import dataclass

from apophis_cli.errors import UsageError


@dataclass(frozen=True)
class Fault:
    name: str
    summary: str
    checks: tuple[str, ...]  # any of these may report it; the first is the likeliest
    bare: bool  # it shows even without the document's contracts
    steps: int  # of the shortest plan: the calls that set it up and provoke it, but no verifying reads


def fault_table(text: str) -> dict[str, Fault]:
    """Reads lines of `name  checks  bare|contract  steps  summary`."""
    rows = (line.split(maxsplit=4) for line in text.strip().splitlines())
    return {
        name: Fault(name, summary, tuple(checks.split(",")), kind == "bare", int(steps))
        for name, checks, kind, steps, summary in rows
    }


def fault_named(name: str, faults: Mapping[str, Fault]) -> Fault:
    if name not in faults:
        close = difflib.get_close_matches(name, faults, n=1)
        hint = f"did you mean {close[0]}?" if close else f"choose from {', '.join(faults)}"
        raise UsageError(f"there is no fault named {name!r}", hint)
    return faults[name]


FAULTS = fault_table("""
over-full              precondition,invariant  contract 5 A full tournament takes one more player
last-seat-race         race,invariant          contract 5 Two calls at once both get the last seat
last-seat-refused      refusal                 contract 3 The last seat is never given
late-enrollment        precondition            contract 8 A running tournament still takes players
enrolled-player-gone   precondition,invariant  contract 4 A player can be deleted while enrolled
withdrawal-keeps-seat  postcondition,invariant contract 4 Withdrawing does not lower the count
finish-reopens         postcondition           contract 7 Finishing a tournament opens it again
filter-ignored         postcondition           contract 1 The list of tournaments ignores ?status=
crash-on-accent        server-error            bare     1 A venue that is not ASCII gets a 500
rating-unchecked       precondition,response   bare     1 A rating above the maximum is accepted
pin-shown              response                bare     2 The answer to a PATCH shows the player's PIN
patch-resets-rating    read-back               bare     2 A PATCH without a rating resets it
self-verified          read-only               bare     1 A new player can set the readOnly `verified`
deleted-still-listed   listed                  bare     2 A deleted player stays in the list
orphan-enrollment      gone                    bare     4 An enrollment outlives its tournament
rename-spills          untouched               bare     3 Renaming a tournament renames another too
duplicate-overwrites   untouched               bare     2 A player refused as a duplicate is stored
any-tournament         hierarchy               bare     5 An enrollment answers under any tournament
delete-without-token   auth                    bare     2 Deleting a tournament needs no token
tenant-leak            isolation               bare     2 One tenant can read the other's tournaments
""")
