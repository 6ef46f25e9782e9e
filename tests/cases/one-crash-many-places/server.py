import re

from rig import has_text

WIDESPREAD, SEPARATE = "invalid input syntax for type date", "division by zero"
DATES = ("after", "asOf", "opens", "closes")


def is_valid(body):
    if not has_text(body, "title") or not all(
        isinstance(body.get(name, ""), str) for name in ("opens", "closes")
    ):
        return False
    return type(body.get("seats", 1)) is int and 0 <= body.get("seats", 1) <= 3


class Service:
    def __init__(self):
        self.rows, self.last = {}, 0
        self.crashed = set()  # the operations that met the widespread crash

    def __call__(self, call):
        key, sent = call.parts[1] if call.parts[1:] else None, call.query
        if key is not None and key not in self.rows:
            return 404, {"error": "not found"}
        if call.method in ("POST", "PUT", "PATCH"):
            if not is_valid(call.json):
                return 400, {"error": "the body is not valid"}
            sent = {
                name: call.json[name] for name in ("title", "seats", "opens", "closes") if name in call.json
            }
        if call.method == "POST" and sent.get("seats") == 0:
            return 500, {"error": SEPARATE}
        if any(name in sent and not re.match(r"\d{4}-\d\d-\d\d", sent[name]) for name in DATES):
            self.crashed.add((call.method, call.parts[0], bool(key)))
            return 500, {"error": WIDESPREAD}
        return self.carry_out(call, key, sent)

    def carry_out(self, call, key, sent):
        if call.path == "/calendar":
            return 200, b"Open all year", {"Content-Type": "text/plain"}
        if call.method == "GET":
            return 200, self.rows[key] if key else list(self.rows.values())
        if call.method == "DELETE":
            del self.rows[key]
            return 204, None
        if call.method == "POST":
            self.last += 1
            key = str(self.last)
        self.rows[key] = (self.rows[key] if call.method == "PATCH" else {"id": int(key)}) | sent
        return 201 if call.method == "POST" else 200, self.rows[key]
