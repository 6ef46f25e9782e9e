"""Which operation of a document logs a user in, for the apophis.toml that `apophis init` writes."""

from apophis_cli.heuristics.vocabulary import Vocabulary
from apophis_cli.naming import words

LOGIN_ENDINGS = Vocabulary(
    "an operation that logs a user in, at the end of its path",
    "login signin in token jwt authenticate auth session sessions tokens create obtain",
)
LOGIN_AREAS = Vocabulary(
    "a path about logging in", "login log signin sign token tokens jwt authenticate auth session sessions"
)
PASSWORD_MEMBERS = Vocabulary("a password", "password passwd passphrase pass pwd")
USER_MEMBERS = Vocabulary("who logs in", "username user login email identifier identity name")


def login_rank(path: str) -> int | None:
    """Lower is likelier. None for a path that does not look like a login, such as that of signing up."""
    parts = words(path)
    if not (LOGIN_ENDINGS.ends(path) and LOGIN_AREAS.among(parts[-2:])):
        return None
    return LOGIN_ENDINGS.words.index(parts[-1])
