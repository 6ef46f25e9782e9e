"""What names and descriptions suggest about the contracts that hold, for `explain`."""

import re

from apophis_cli.heuristics.vocabulary import Vocabulary

COUNTS = Vocabulary("how many of something a resource has", "count total num number")
INCREASES = Vocabulary(
    "a call or a party that gets an amount",
    "deposit deposits restock refund refunds credit topup add to target",
)
STARTS = Vocabulary("the start of a period", "start starts begin begins from in opens created")
ENDS = Vocabulary("the end of a period", "end ends finish finishes to until out closes due expires updated")

_SOFT_DELETION = re.compile(r"(?i)deleted|archiv|removed|trash|activ|abled|cancel|closed|revok|hidden|soft")
_DEFERRED_WORK = re.compile(r"(?i)asynchron|eventual|background|queue|schedul")


def suggests_soft_deletion(text: str) -> bool:
    """Whether a name or a description hints that a deleted resource is only marked as such."""
    return _SOFT_DELETION.search(text) is not None


def suggests_deferred_work(description: str) -> bool:
    """Whether an operation's description hints that its work is done after it has answered."""
    return _DEFERRED_WORK.search(description) is not None
