import re

from tables import fits, problem, text


class Service:
    def __init__(self):
        self.rows = {}  # by (workspace, serial)

    def __call__(self, call):
        workspace = call.headers.get("x-workspace")
        if workspace is None:
            return problem(422, "the header X-Workspace is needed")
        if (call.method, call.path) == ("GET", "/v1/sensors"):
            return 200, {"sensors": [row for key, row in self.rows.items() if key[0] == workspace]}
        if not re.fullmatch("/v1/sensors/[A-F0-9]{12}", call.path):
            return problem(404, "no such route")
        key = workspace, call.parts[-1]
        if call.method == "PUT":
            if not fits(call.json, {"room": text}):
                return problem(422, "the body is not valid")
            if key in self.rows:
                return problem(409, "the sensor is registered")
            self.rows[key] = {"serial": key[1], "room": call.json["room"]}
        elif call.method not in ("GET", "DELETE"):
            return problem(405, "method not allowed")
        if key not in self.rows:
            return problem(404, "not found")
        if call.method == "DELETE":
            del self.rows[key]
            return 200, {"removed": True}
        return 200, {"sensor": self.rows[key]}
