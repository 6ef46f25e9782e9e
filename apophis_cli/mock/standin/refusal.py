"""How the stand-in refuses a call, and with which status."""

from dataclasses import dataclass

from apophis_cli.spec.api import Operation

# The statuses that suit each reason to refuse, the best first.
INVALID = (400, 422)
MISSING = (404, 410)
CONFLICT = (409, 422, 400)
UNAUTHORIZED = (401, 403)

_ABOUT_THE_CALLER = frozenset({401, 402, 407, 408, 429})


@dataclass
class Refusal(Exception):
    """Ends a call with a 4xx, and leaves the data as they were."""

    statuses: tuple[int, ...]
    reason: str


def refusal_status(operation: Operation, suitable: tuple[int, ...]) -> int:
    """A suitable status that the document lists, else any refusal that it lists."""
    listed = sorted(int(status) for status in operation.replies if status.isdecimal() and status[0] == "4")
    for status in suitable:
        if status in listed:
            return status
    if operation.reply(suitable[0]) or suitable in (MISSING, UNAUTHORIZED):  # clients act on these two
        return suitable[0]
    others = [status for status in listed if status not in _ABOUT_THE_CALLER]
    return min(others, key=lambda status: status == 404, default=suitable[0])
