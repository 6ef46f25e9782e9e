"""The tournaments service on loopback, and what a run needs in order to test it."""

import json
from contextlib import AbstractContextManager

from apophis_cli.demo.hosting import Hosted, hosted
from apophis_cli.demo.service import TOKENS
from apophis_cli.demo.tournaments import Tournaments

DOCUMENT = Tournaments.document

# Each scope's settings by its name, and the same as environment variables.
SCOPES = {name: {"tenantId": name, "headers": {"Authorization": token}} for name, token in TOKENS.items()}
ENVIRONMENT = {f"APOPHIS_SCOPE_{name.upper()}": json.dumps(scope) for name, scope in SCOPES.items()}


def running(fault: str | None = None, port: int = 0) -> AbstractContextManager[Hosted]:
    """A fresh service, sound or with one fault planted."""
    return hosted(Tournaments(fault), port)
