"""What the words of a server's error suggest about how much it says of its cause."""

from collections.abc import Sequence

from apophis_cli.heuristics.vocabulary import Vocabulary

FILLERS = Vocabulary(
    "part of any error, whatever its cause",
    "internal server service error errors exception failure failed fault problem unexpected unknown "
    "unhandled unavailable fatal generic an the has have had was is there in on of to with while during "
    "occurred encountered happened processing request status code message detail title about blank http bad "
    "gateway database no response",
)
APOLOGIES = Vocabulary(
    "a text for end users, which stands in for every real error",
    "sorry oops whoops something please we our us your later contact support administrator team developers "
    "engineers notified informed reported logged logs",
)
SCHEMA_OBJECTS = Vocabulary(
    "that the name of a part of a database follows, which one error gives anew for each table",
    "constraint table relation index",
)
DUPLICATE = Vocabulary("that another row has the value", "already exists duplicate unique taken conflict")
_TELLING_WORDS = 2


def names_its_cause(words: Sequence[str]) -> bool:
    """Whether an error with these words is specific enough that two of them are one fault."""
    if APOLOGIES.among(words):
        return False
    return len({word for word in words if word not in FILLERS}) >= _TELLING_WORDS
