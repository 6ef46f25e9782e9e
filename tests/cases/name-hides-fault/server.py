from rig import has_text


class Service:
    def __init__(self):
        self.tables, self.last = {"people": {}, "tiles": {}}, 0

    def __call__(self, call):
        kind, key = (*call.parts, None)[:2]
        rows, body = self.tables.get(kind), call.json
        if rows is None or (call.method != "POST" and key not in rows):
            return 404, {"error": "not found"}
        if call.method == "GET":
            return 200, rows[key]
        if call.method == "DELETE":
            del rows[key]
            return 204, None
        match call.method, kind:
            case "POST", "people" if has_text(body, "firstName") and has_text(body, "lastName"):
                return self.add(rows, firstName=body["firstName"], lastName=body["lastName"])
            case "POST", "tiles" if has_text(body, "topic") and has_text(body, "cardTitle"):
                return self.add(
                    rows, topic=body["topic"], cardTitle="Untitled"
                )  # a fault: the title is not the one sent
            case "PATCH", "people" if has_text(body, "firstName"):
                rows[key].update(firstName=body["firstName"], lastName="")  # a fault: the other name is wiped
                return 200, rows[key]
        return 400, {"error": "the body is not valid"}

    def add(self, rows, **members):
        self.last += 1
        rows[str(self.last)] = {"id": self.last, **members}
        return 201, rows[str(self.last)]
