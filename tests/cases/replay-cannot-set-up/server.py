import re

from rig import has_text

CATALOGUE = ("gradualRollout", "byAddress")


class Service:
    def __init__(self):
        self.flags, self.taken, self.last_rule = set(), set(), 0

    def __call__(self, call):
        if len(call.parts) == 1:
            return self.add_flag(call.json)
        name = call.parts[1]
        if name not in self.flags:
            return 404, {"error": "no such flag"}
        if call.method == "GET":
            return 200, {"name": name}
        if call.method == "DELETE":
            self.flags.remove(name)
            return 204, None
        return self.add_rule(call.json)

    def add_flag(self, body):
        if not has_text(body, "name") or not re.fullmatch("[a-z0-9]{8,20}", body["name"]):
            return 400, {"error": "the name is not valid"}
        if body["name"] in self.taken:
            return 409, {"error": "a flag has or had this name"}
        self.flags.add(body["name"])
        self.taken.add(body["name"])
        return 201, {"name": body["name"]}

    def add_rule(self, body):
        if not has_text(body, "name") or body["name"] not in CATALOGUE:
            return 400, {"error": "no kind of rule has this name"}
        if "segment" in body:
            valid = type(body["segment"]) is int and 1 <= body["segment"] <= 9
            return (
                (500, {"error": "the table of segments is missing"})
                if valid
                else (400, {"error": "bad segment"})
            )
        self.last_rule += 1
        return 201, {"id": self.last_rule, "name": body["name"]}
