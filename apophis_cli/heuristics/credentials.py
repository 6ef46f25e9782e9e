"""Which names suggest a credential, and where a login's answer usually keeps one."""

from functools import lru_cache
from itertools import pairwise

from apophis_cli.heuristics.vocabulary import Vocabulary
from apophis_cli.naming import Words, words

_LONGEST_NAME = 200

SECRET_FRAGMENTS = Vocabulary(
    "a credential, also inside a longer word",
    "authorization cookie password passwd passphrase secret credential apikey sessionid signature",
)
SECRET_ENDINGS = Vocabulary("a credential, also at the end of a longer word", "token session")
SECRET_WORDS = Vocabulary("a credential", "auth authentication jwt pwd pass bearer sid otp")
SECRET_KEYS = Vocabulary(
    "that the key which follows is a credential",
    "api access private subscription functions license app application master client signing",
)
OPEN_TOKENS = Vocabulary(
    "that the token or key which follows is no credential",
    "page next continuation cursor sync idempotency public partition",
)
ABOUT_A_SECRET = Vocabulary(
    "a fact about a credential, not the credential", "type url uri name count at in method enabled required"
)
SECRET_HOLDERS = Vocabulary("the credential that the words before it name", "value code hash string")
LOGIN_SECRETS = Vocabulary("a credential, in the body of a login", "key pin code")
TOKEN_MEMBERS = Vocabulary(
    "the token, in the answer to a login", "accesstoken token jwt idtoken authtoken access apikey key"
)
TOKEN_PREFIXES = Vocabulary("what a server wants before a token in Authorization", "Bearer Token JWT")
CSRF_FRAGMENTS = Vocabulary("a token that each write must repeat in a header", "csrf xsrf")
LOGIN_PAGES = Vocabulary("a page that asks a visitor to log in", "login signin logon sso authorize")
OPEN_HEADERS = Vocabulary(
    "a header that says how to answer or for which tenant, and never who calls",
    "accept accept-charset accept-encoding accept-language cache-control content-type content-language "
    "origin prefer user-agent x-requested-with x-tenant-id x-application-id",
)


@lru_cache(maxsize=2048)
def is_secret_name(name: str) -> bool:
    """Whether a header, parameter or member of this name is likely to hold a credential."""
    parts = words(name[:_LONGEST_NAME])
    return _suggests_secret(parts) and not _is_innocent(parts)


@lru_cache(maxsize=2048)
def is_issued_secret(name: str) -> bool:
    """Whether a member of an answer is a credential itself, as `token_id` and `session_title` are not.

    Nor is `session`, which is as often a reference, and a masked key would make a report unreadable.
    """
    last = words(name)[-1:]
    if last == ("session",) or not is_secret_name(name):
        return False
    return last == ("key",) or _suggests_secret(last) or last[0] in SECRET_HOLDERS


def _suggests_secret(parts: Words) -> bool:
    for word in parts:
        if word in SECRET_WORDS or word.endswith(SECRET_ENDINGS.words):
            return True
        if any(fragment in word for fragment in SECRET_FRAGMENTS):
            return True
    if parts[:1] == ("x",) and parts[-1] == "key":
        return True
    return any(first in SECRET_KEYS and second == "key" for first, second in pairwise(parts))


def _is_innocent(parts: Words) -> bool:
    if parts[:2] == ("access", "control") or (len(parts) > 1 and parts[-1] in ABOUT_A_SECRET):
        return True
    joined = (*parts, *(first + second for first, second in pairwise(parts)))
    return any(
        word.removesuffix("token").removesuffix("key") in OPEN_TOKENS for word in joined if _is_key(word)
    )


def _is_key(word: str) -> bool:
    return word.endswith(("token", "key"))


def is_csrf_name(name: str) -> bool:
    return any(fragment in name.lower() for fragment in CSRF_FRAGMENTS)


def csrf_header_for(cookie: str) -> str:
    """The header in which the framework that uses this cookie name expects the token."""
    if cookie == "csrftoken":  # Django
        return "x-csrftoken"
    if "xsrf" in cookie.lower():  # Angular, Laravel, Spring
        return "x-xsrf-token"
    return "x-csrf-token"


def is_login_page(path: str) -> bool:
    parts = words(path)
    return LOGIN_PAGES.among((*parts, *(first + second for first, second in pairwise(parts)))) is not None
