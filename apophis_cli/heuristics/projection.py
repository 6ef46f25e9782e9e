"""What the name of a query parameter suggests about the members of the answer."""

from apophis_cli.heuristics.vocabulary import Vocabulary

PROJECTIONS = Vocabulary(
    "a choice of the members to return",
    "fields field select only include exclude omit projection attributes columns props properties mask",
)
