"""What the words of a path suggest about the end of a resource's life."""

from apophis_cli.heuristics.vocabulary import Vocabulary

HISTORIES = Vocabulary(
    "a list that keeps deleted rows", "history log logs audit activity events archive archived trash deleted"
)
CREATION_TIMES = Vocabulary("when a row was made", "created")
RELEASING = Vocabulary(
    "a call after which a resource that is in use can be deleted",
    "cancel cancelled canceled void release return refund withdraw withdrawals withdrawal unlock unfreeze "
    "thaw unblock unarchive reopen reinstate deactivate disable stop unpublish detach leave abort draft "
    "inactive unassign resume restore",
)
