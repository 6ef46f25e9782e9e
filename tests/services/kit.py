"""What the test services share beyond the demo's own plumbing.

Each of shop, bank and board has DOCUMENT, FAULTS and `running(fault=None, port=0)`, as the demo has.
All take the demo's two tokens, so its SCOPES and ENVIRONMENT serve for them too.
"""

import json
from decimal import Decimal

import yaml

from apophis_cli.demo.calls import Later, ServiceRequest
from apophis_cli.demo.hosting import hosted
from apophis_cli.demo.service import TOKENS


def runner(service_class):
    """The `running` function of a service."""

    def running(fault=None, port=0):
        return hosted(service_class(fault), port)

    return running


def without_contracts(document):
    """The text of a document with every x- member removed."""

    def stripped(node):
        if isinstance(node, dict):
            return {name: stripped(value) for name, value in node.items() if not name.startswith("x-")}
        return [stripped(item) for item in node] if isinstance(node, list) else node

    return yaml.safe_dump(stripped(yaml.safe_load(document.read_text(encoding="utf-8"))), sort_keys=False)


def exact(number):
    """A JSON number as the decimal that was written."""
    return Decimal(str(number))


def without(row, *names):
    return {name: value for name, value in row.items() if name not in names}


def begin(service, method, target, body=None, headers=None, tenant="a"):
    """Calls a service with no socket between. A racing call comes back unfinished, as a Later."""
    sent = {"content-type": "application/json"} | ({"authorization": TOKENS[tenant]} if tenant else {})
    sent |= {name.lower(): value for name, value in (headers or {}).items()}
    content = b"" if body is None else json.dumps(body).encode()
    return service.answer(ServiceRequest(method, getattr(service, "base_path", "") + target, sent, content))


def settle(outcome):
    return outcome.finish() if isinstance(outcome, Later) else outcome


def ask(service, method, target, body=None, headers=None, tenant="a"):
    return settle(begin(service, method, target, body, headers, tenant))
