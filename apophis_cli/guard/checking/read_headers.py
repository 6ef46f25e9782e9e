"""Which of a caller's headers the guard repeats on its own reads.

A read must see what the caller sees, so it needs the headers that say who calls. But it must not spend a
value that is good for one request. A header that could be either is on trial: no read carries it before the
call is answered, and a repeated read afterwards shows which it is.
"""

from __future__ import annotations

import re
from collections.abc import Awaitable, Callable, Collection, Mapping
from dataclasses import dataclass
from functools import lru_cache
from itertools import filterfalse

from apophis_cli.heuristics.headers import CALLER_CONTEXT, SINGLE_USE
from apophis_cli.naming import words

# These describe the call's own body or connection, or would change what a read is or where it goes.
_OF_THE_CALL = re.compile(
    r"(if-|content-|x-original-ur|x-rewrite-url|proxy-).*|.*method.*"
    r"|range|prefer|accept|accept-encoding|expect|te|trailer|transfer-encoding|connection|keep-alive|upgrade"
    r"|cache-control|pragma"
)
# A server may demand these of every request, so a read that is refused without them says nothing.
_OF_EACH_REQUEST = re.compile(r"date|.*request-?id.*")
_NONCE_COOKIE = re.compile(r"(?i)[^=]*nonce[^=]*=")
_STANDARD = re.compile(
    r"(sec-|x-forwarded-).*|authorization|cookie|host|user-agent|origin|referer|forwarded|via|from|priority"
    r"|accept-language|accept-charset|x-real-ip|x-requested-with|.*(api-?key|auth-token|access-token|session-?id)"
)
_PLAIN_WORD = re.compile(r"[A-Za-z][a-z_ -]{0,14}|[A-Z]{1,4}|")  # too plain to be unique to one request
_SINGLE_USE_CREDENTIAL = re.compile(r"(?i)^dpop |nonce=")  # as in DPoP, Digest, OAuth 1 and Hawk
_ACCEPT_JSON = "application/json, */*;q=0.5"
_MOST_LEARNED = 1000
_MOST_TRIED = 8  # headers, in one call


@dataclass(frozen=True)
class ReadHeaders:
    """One caller's headers, sorted."""

    carried: dict[str, str]
    on_trial: dict[str, str]
    withheld: frozenset[str]  # the names of those that are good for one request


class HeaderPolicy:
    """Sorts headers, and remembers what trials showed. All the calls of one guard share it."""

    def __init__(
        self, credentials: Collection[str], forward: Collection[str], withhold: Collection[str]
    ) -> None:
        """`credentials` are the document's. The user's own `forward` and `withhold` overrule all else."""
        self._credentials = frozenset(credentials)
        self._chosen = {name.lower(): True for name in forward} | {name.lower(): False for name in withhold}
        self._learned: dict[str, bool] = {}  # whether a header can be repeated
        self._last_accepted: dict[str, int] = {}  # a hash of the value

    def sort(self, headers: Mapping[str, str]) -> ReadHeaders:
        accept = headers.get("accept", "")  # a media type may select a version of the API
        carried = {"accept": accept if "json" in accept else _ACCEPT_JSON}
        on_trial, withheld = {}, set()
        for name, value in headers.items():
            if name not in self._chosen and _OF_THE_CALL.fullmatch(name):
                continue
            match self._is_repeatable(name, value):
                case True:
                    carried[name] = value
                case False:
                    withheld.add(name)
                case None:
                    on_trial[name] = value
        cookies = carried.get("cookie", "").split(";")
        if "cookie" not in self._chosen and any(map(_NONCE_COOKIE.match, cookies)):
            carried["cookie"] = ";".join(filterfalse(_NONCE_COOKIE.match, cookies)).strip()
            withheld.add("cookie")
        return ReadHeaders(carried, on_trial, frozenset(withheld))

    def note_accepted(self, headers: Mapping[str, str]) -> None:
        """A value that two calls in a row succeeded with is repeatable, whatever a trial showed."""
        for name in [name for name in headers if self._learned.get(name) is False]:
            if self._last_accepted.get(name) == hash(headers[name]):
                self._learned[name] = True
            self._last_accepted[name] = hash(headers[name])

    async def try_out(
        self, sorted_headers: ReadHeaders, read: Callable[[dict[str, str]], Awaitable[int]]
    ) -> None:
        """Call it once the call has succeeded. `read(headers)` gives the status of one fixed GET."""
        carried, on_trial = sorted_headers.carried, sorted_headers.on_trial

        async def is_accepted_twice(extra: dict[str, str]) -> bool:
            return _is_served(await read(carried | extra)) and _is_served(await read(carried | extra))

        if await is_accepted_twice(on_trial):
            for name in on_trial:
                self._learn(name, True)
            return
        for name in list(on_trial)[:_MOST_TRIED]:
            others = {other: value for other, value in on_trial.items() if other != name}
            if await is_accepted_twice({name: on_trial[name]}):
                self._learn(name, True)
            elif _is_served(await read(carried)) or (others and await is_accepted_twice(others)):
                self._learn(name, False)

    def _learn(self, name: str, is_repeatable: bool) -> None:
        if len(self._learned) >= _MOST_LEARNED:  # callers choose the names
            self._learned.clear()
            self._last_accepted.clear()
        self._learned[name] = is_repeatable

    def _is_repeatable(self, name: str, value: str) -> bool | None:
        if name in self._chosen:
            return self._chosen[name]
        if name == "authorization":
            return not _SINGLE_USE_CREDENTIAL.search(value)
        by_name = _repeatable_by_name(name)
        if by_name is not None:
            return by_name
        if name in self._learned:
            return self._learned[name]
        return True if name in self._credentials or _PLAIN_WORD.fullmatch(value) else None


@lru_cache(maxsize=_MOST_LEARNED)
def _repeatable_by_name(name: str) -> bool | None:
    if SINGLE_USE.matches(name) or _OF_EACH_REQUEST.fullmatch(name):
        return False
    subject = [word for word in words(name) if word != "id"][-1:]
    return True if _STANDARD.fullmatch(name) or CALLER_CONTEXT.among(subject) else None


def _is_served(status: int) -> bool:
    """Whether a read got past the checks of its headers."""
    return 200 <= status < 300 or status in (404, 410)
