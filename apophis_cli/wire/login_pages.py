"""Recognises a redirect that sends the caller to log in, which is a refusal whatever that page answers."""

from __future__ import annotations

from collections import defaultdict
from typing import TYPE_CHECKING

from apophis_cli.heuristics.credentials import is_login_page
from apophis_cli.net.transport import SAFE_METHODS
from apophis_cli.wire.messages import Exchange, Outgoing
from apophis_cli.wire.redirects import landing_of

if TYPE_CHECKING:
    from apophis_cli.spec.api import Operation


class LoginPages:
    def __init__(self) -> None:
        self._own_landings: dict[Operation | None, set[str]] = defaultdict(set)

    def is_sent_to_login(self, call: Outgoing, redirect: Exchange) -> bool:
        """A call without credentials is, if it is sent elsewhere than the same operation sends a user."""
        landing = landing_of(redirect)
        if landing is None:
            return False
        is_named_so = is_login_page(landing.partition("/")[2])
        is_elsewhere = _folder(landing) not in self._own_landings[call.operation]
        if call.credentials != "own":
            return is_named_so or is_elsewhere
        if call.is_other_user:  # whose own resources may lie in another folder, but not at the root
            return is_elsewhere and (is_named_so or _folder(landing) == landing)
        # A write that succeeds may lead there too, as one that makes an account does.
        if is_named_so and call.request.method in SAFE_METHODS and not is_login_page(call.request.target):
            return True
        self._own_landings[call.operation].add(_folder(landing))
        return False


def _folder(landing: str) -> str:
    """`host/notes/first` gives `host/notes`. A page at the root stands for itself."""
    folder = landing.rpartition("/")[0]
    return folder if "/" in folder else landing
