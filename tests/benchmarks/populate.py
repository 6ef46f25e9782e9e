"""Measures how many operations `apophis mock --populate` answers with a documented, valid success.

    python -m tests.benchmarks.populate DOCUMENT...

The requests are those of `apophis generate`, sent in order under one test id, with made-up credentials.
An operation counts if all of its requests pass. Bodies are judged by the jsonschema library, which the mock
does not use. It exits 1 if a document is below 95%.
"""

import argparse
import json
import subprocess
import sys
from collections import defaultdict

import httpx
import jsonschema
import yaml
from openapi_schema_validator import OAS30ReadValidator, OAS31Validator

from tests.mock.helpers import mock_server
from tests.support import APOPHIS

BAR = 0.95


class _Loader(yaml.CSafeLoader):
    """Leaves dates as text, as JSON has them."""


_Loader.add_constructor("tag:yaml.org,2002:timestamp", _Loader.construct_yaml_str)


def read_document(path):
    with open(path, encoding="utf-8") as file:
        text = file.read()
    data = json.loads(text) if text.lstrip().startswith("{") else yaml.load(text, _Loader)
    return json.loads(json.dumps(data).replace('"x-nullable"', '"nullable"'))


def resolved(document, node):
    while "$ref" in node:
        steps, node = node["$ref"].split("/")[1:], document
        for step in steps:
            node = node[step.replace("~1", "/")]
    return node


def credentials(document):
    schemes = document.get("components", {}).get("securitySchemes") or document.get("securityDefinitions", {})
    headers = {"authorization": "Bearer made-up-token"}
    for scheme in schemes.values():
        if scheme.get("in") == "header":
            headers[scheme["name"].lower()] = "made-up-key"
    return headers


def fault_of(document, operation, response):
    """Why the response is no documented, valid success. None if it is one."""
    method, path = operation.split(" ", 1)
    replies = document["paths"][path][method.lower()]["responses"]
    status = response.status_code
    reply = replies.get(str(status)) or replies.get(f"{status // 100}XX")
    if status < 300 and not any(key[0] in "23" for key in replies):
        reply = replies.get("default")
    if status >= 400 or reply is None:
        return f"{status} {response.headers.get('x-apophis-reason', response.text)[:150]}"
    reply, label = resolved(document, reply), response.headers.get("content-type", "").partition(";")[0]
    schema = reply.get("schema") or reply.get("content", {}).get(label, {}).get("schema")
    if method == "HEAD" or status == 204 or not schema or not label.endswith("json") or "format" in schema:
        return None
    validator = OAS31Validator if document.get("openapi", "").startswith("3.1") else OAS30ReadValidator
    parts = {name: document[name] for name in ("components", "definitions") if name in document}
    judge = validator(parts | {"allOf": [schema]}, format_checker=validator.FORMAT_CHECKER)
    error = jsonschema.exceptions.best_match(judge.iter_errors(response.json()))
    return error and f"{status} {error.json_path}: {error.message[:150]}"


def measure(path, count, seed):
    document, faults = read_document(path), defaultdict(list)
    command = [APOPHIS, "generate", path, "--count", str(count), "--seed", str(seed)]
    lines = subprocess.run(command, capture_output=True, text=True, check=True).stdout.splitlines()
    with (
        mock_server(path, "--populate", "--quiet") as server,
        httpx.Client(base_url=server.url, headers=credentials(document), trust_env=False, timeout=60) as api,
    ):
        for request in map(json.loads, lines):
            body = request["body"]
            headers = {name: value.encode() for name, value in request["headers"].items()}
            response = api.request(request["method"], request["target"], headers=headers, content=body)
            faults[request["operation"]].append(fault_of(document, request["operation"], response))
    failed = {name: next(filter(None, found)) for name, found in faults.items() if any(found)}
    for name, fault in failed.items():
        print(f"  {name}: {fault}")
    passed = len(faults) - len(failed)
    print(f"{path}: {passed} of {len(faults)} operations ({passed / len(faults):.1%})", flush=True)
    return passed / len(faults)


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("documents", nargs="+")
    parser.add_argument("--count", type=int, default=3, help="requests for each operation")
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    shares = [measure(path, options.count, options.seed) for path in options.documents]
    return 1 if min(shares) < BAR else 0


if __name__ == "__main__":
    sys.exit(main())
