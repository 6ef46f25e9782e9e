"""What the segments of a path, and the names of its headers, suggest about an operation."""

from apophis_cli.heuristics.vocabulary import Vocabulary

DESTRUCTIVE = Vocabulary(
    "a call that destroys data or ends the session", "reset purge clear initialize setup logout"
)
SWEEPING = Vocabulary(
    "a call that removes many rows or stops the server, where the path names no resource",
    "prune flush wipe truncate drop shutdown restart reboot delete remove destroy erase",
)
UTILITIES = Vocabulary("a call that is about no resource", "health ping login auth callback webhook")
OBSERVING = Vocabulary("a call that only reports", "search count stats status")
LISTING = Vocabulary("a POST that asks a question too long for a URL", "filter search query list paginate")
PER_REQUEST = Vocabulary(
    "a header that is new in each request, and so does not say who calls",
    "request correlation trace traceparent idempotency nonce timestamp date signature",
)
