"""What a name suggests about keys, and about the members that hold the key of another resource."""

import re

from apophis_cli.heuristics.vocabulary import Vocabulary

IDS = Vocabulary("a key that the server makes up", "id uuid uid guid sid")
KEYS = Vocabulary("a key", "id uuid uid guid sid key slug code ref reference number name")
ROLES = Vocabulary(
    "the part that another resource plays",
    "from to source target destination owner assignee author sender recipient receiver payer payee buyer "
    "seller manager holder parent reviewer lead",
)
ADDRESSES = Vocabulary("the URL of the resource itself", "url href self uri iri")
MEASURES = Vocabulary(
    "a number that counts or measures",
    "count size length width height weight year age days hours minutes seconds duration timeout limit offset "
    "min minimum max maximum percent score rating priority position order rank version revision",
)
CREATING_SEGMENTS = Vocabulary("a call that creates a row of the collection above it", "create new add")
LISTING_SUFFIXES = Vocabulary("a call that lists the collection above it", "list all json")
COPYING_SEGMENTS = Vocabulary("a call that makes a copy", "copy clone duplicate fork")

_CREATES = re.compile(r"\b(creates?|upserts?|adds?)\b", re.IGNORECASE)


def describes_creation(description: str) -> bool:
    return _CREATES.search(description) is not None
