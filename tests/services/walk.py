"""A random walk over a service that holds it to its own document, with no help from the engine."""

import json
import random
import re
from collections import Counter
from urllib.parse import urlencode

import jsonschema_rs
import yaml

from apophis_cli.formula.evaluation.evaluate import judge, look_back
from apophis_cli.formula.syntax.parser import parse
from tests.services.kit import ask

_METHODS = ("get", "post", "put", "patch", "delete")


class Moment:
    """The world of formulas, before a call or after it. Each read is made once."""

    def __init__(self, service, request, names, earlier=None, reply=None):
        self.service, self.request, self.names, self.earlier, self.reply = (
            service,
            request,
            names,
            earlier,
            reply,
        )
        self.reads = {}

    def this(self, accessor):
        return self.request[accessor] if accessor in self.request else _part(self.reply, accessor)

    def other(self, accessor, method, target):
        if accessor == "pages":
            return None  # the walk keeps its lists within one page
        if target not in self.reads:
            self.reads[target] = _copied(ask(self.service, method, target or "/"))
        reply = self.reads[target]
        return None if accessor == "response_body" and reply[0] == 404 else _part(reply, accessor)

    def name(self, name):
        return self.names[name] if name in self.names else self.reply and self.reply[2].get(name)

    def before(self):
        return self.earlier or self


def _copied(reply):
    headers = {"content-type": "application/json"} | {
        name.lower(): text for name, text in reply.headers.items()
    }
    return reply.status, headers, json.loads(json.dumps(reply.body))


def _part(reply, accessor):
    return reply[("response_code", "response_headers", "response_body").index(accessor)]


class Walk:
    """`choices(service)` gives the values to try for the parameters and members that it names."""

    def __init__(self, service, choices, seed):
        self.service, self.choices, self.random = service, choices, random.Random(seed)
        text = service.document.read_text(encoding="utf-8")
        # The validator knows only JSON Schema's way to allow null.
        text = re.sub(r"type: (\w+)(.*), nullable: true", r'type: [\1, "null"]\2', text)
        self.document = yaml.load(text, yaml.CSafeLoader)
        self.operations = [
            (
                method.upper(),
                path,
                item[method],
                item.get("parameters", []) + item[method].get("parameters", []),
            )
            for path, item in self.document["paths"].items()
            for method in _METHODS
            if method in item
        ]
        self.succeeded = Counter({operation["operationId"]: 0 for _, _, operation, _ in self.operations})

    def take(self, steps):
        weights = [{"GET": 2, "DELETE": 1}.get(method, 4) for method, *_ in self.operations]
        for method, path, operation, parameters in self.random.choices(self.operations, weights, k=steps):
            self.step(method, path, operation, parameters)

    def step(self, method, path, operation, parameters):
        pools, values = self.choices(self.service), {"path": {}, "query": {}, "header": {}}
        for parameter in map(self.resolved, parameters):
            if parameter.get("required") or self.random.random() < 0.6:
                values[parameter["in"]][parameter["name"]] = self.draw(
                    parameter["name"], parameter["schema"], pools
                )
        content = self.resolved(operation.get("requestBody", {})).get("content")
        body = content and self.draw("", content["application/json"]["schema"], pools)
        headers = {"accept": self.random.choice(["*/*", "text/csv"])}
        headers |= {name.lower(): value for name, value in values["header"].items()}
        request = {"request_body": body, "request_headers": headers, "query_params": values["query"]}
        names = (body or {}) | values["query"] | values["path"]
        before = Moment(self.service, request, names)
        allowed = [judge(parse(text), before).truth for text in operation.get("x-requires", ())]
        for text in operation.get("x-ensures", ()):
            look_back(parse(text), before)
        target, rows = f"{path.format(**values['path'])}?{urlencode(values['query'])}", self.snapshot()
        reply = _copied(ask(self.service, method, target, body, headers))
        after = Moment(self.service, request, names, before, reply)
        try:
            self.check(operation, allowed, after, rows)
        except AssertionError as error:
            raise AssertionError(f"{method} {target} {body} {headers} got {reply}: {error}") from None

    def check(self, operation, allowed, after, rows):
        status, headers, body = after.reply
        ensures = operation.get("x-ensures", [])
        if status < 300:
            self.succeeded[operation["operationId"]] += 1
            assert all(allowed), f"the preconditions were {allowed}"
        else:
            ensures = [text for text in ensures if "403" in text and status == 403]
            # A 404 means that the call addressed something missing, which the schema implies it must not.
            assert status == 404 or ensures or not allowed or False in allowed, "no precondition is false"
            assert status < 500 and rows == self.snapshot(), "a refusal changed something"
        for text in ensures + self.document["x-invariants"]:
            assert judge(parse(text), after).truth, text
        responses = operation["responses"]
        documented = responses.get(str(status)) or responses.get(f"{status // 100}XX")
        content = self.resolved(documented or responses["default"]).get("content")
        assert (body is None) == (content is None), "the body is not as documented"
        if content:
            schema = content[headers["content-type"].partition(";")[0]]["schema"]
            jsonschema_rs.validate(
                schema | {"components": {"schemas": self.document["components"]["schemas"]}}, body
            )

    def snapshot(self):
        return repr(self.service.rows())

    def resolved(self, node):
        if "$ref" not in node:
            return node
        _, _, section, name = node["$ref"].split("/")
        return self.document["components"][section][name] | node

    def draw(self, name, schema, pools):
        schema, kind = self.resolved(schema), self.resolved(schema).get("type")
        if name in pools or "enum" in schema:
            return self.random.choice(pools.get(name) or schema["enum"])
        if kind == "object":
            members = {name: self.resolved(member) for name, member in schema["properties"].items()}
            return {
                name: self.draw(name, member, pools)
                for name, member in members.items()
                if not member.get("readOnly")
                and (name in schema.get("required", ()) or self.random.random() < 0.4)
            }
        if kind == "array":
            return [self.draw("", schema["items"], pools) for _ in range(self.random.choice([1, 1, 1, 2, 3]))]
        if kind == "integer":
            return schema["minimum"] + self.random.randrange(3)
        return self.random.random() < 0.5 if kind == "boolean" else f"text {self.random.randrange(10**6)}"
