"""What the words of a refusal, and the members of its body, suggest about the input that was wrong."""

import re

from apophis_cli.heuristics.vocabulary import Vocabulary

# These three hold whole member names, lower-case and with their words joined.
LOCATORS = Vocabulary(
    "the member of an error that says which input it is about",
    "loc pointer instancepath datapath field fieldname attr attribute property propertyname propertypath "
    "parameter param path name key source",
)
ECHOES = Vocabulary(
    "what was sent, and not what is wrong with it",
    "input request received value rejectedvalue invalidvalue body instance url stack traceback trace",
)
ERROR_PARTS = Vocabulary(
    "a part of an error itself, and not the name of an input",
    "error errors message messages detail details title type code status reason description name id msg",
)
PASSWORDS = Vocabulary("a secret by which a caller logs in", "password passphrase passwd secret pin otp")
FILLERS = Vocabulary(
    "a word of the sentence, and not the name of a member",
    "this that the a an is are was be it field fields value body parameter property key member argument "
    "input data required missing not or and authentication authorization",
)

_MISSING = re.compile(
    r"""['"`]?(\w+)['"`]?:? (?:field |parameter )?(?:is )?(?:required|missing|not present)|"""
    r"""(?:missing|required)(?: required)?(?: field| parameter| property| key)?:? ['"`]?(\w+)""",
    re.IGNORECASE,
)
_IS_MISSING = re.compile(r"\b(?:required|missing|blank|not present|not be (?:null|empty))\b", re.IGNORECASE)
_NAMES_NOTHING = re.compile(
    r"\b(?:no such|not (?:be )?found|not exist|n't exist|unknown|no \w+ (?:has|with|matches)|invalid pk|"
    r"must exist|foreign key)\b",
    re.IGNORECASE,
)
_LISTED = re.compile(
    r"(?:one of|expected|(?:allowed|valid|supported)(?: \w+)?(?: are)?|should be|must be)"
    r"[: ]+(?:one of[: ]+)?(.+)",
    re.IGNORECASE,
)
_QUOTED = re.compile(r"""(?<!\w)['"`“‘]([^'"`“”‘’]{1,80})['"`”’](?!\w)""")
_FOR_EXAMPLE = re.compile(r"""\b(?:e\.g\.|for example|such as|example:|like)[,:]? +([^\s,;)'"`“]+)""", re.I)


def missing_names(text: str) -> list[str]:
    """The names that a text calls missing, as in "`title` is required"."""
    names = (before or after for before, after in _MISSING.findall(text))
    return [name for name in names if name.lower() not in FILLERS]


def says_missing(text: str) -> bool:
    return _IS_MISSING.search(text) is not None


def says_no_such_row(text: str) -> bool:
    return _NAMES_NOTHING.search(text) is not None


def quoted(text: str) -> list[str]:
    return _QUOTED.findall(text)


def offered_values(text: str) -> list[str]:
    """The values that a refusal or a description lists, quotes, or gives as an example."""
    examples = _FOR_EXAMPLE.findall(text)
    listed = _LISTED.search(text)
    if listed is None:
        return [*examples, *quoted(text)]
    bare = re.findall(r"[\w.+/-]+", listed[1]) if re.search(r"[,|]| or ", listed[1]) else []
    return [*examples, *(quoted(listed[1]) or bare[:2] or quoted(text))]
