from rig import Shelf, has_text


class Service:
    def __init__(self):
        self.shelf, self.writes = Shelf(), 0

    def __call__(self, call):
        row = self.shelf.rows.get(call.parts[-1])
        is_update = row and call.method == "PUT" and has_text(call.json, "title")
        if is_update and call.json.get("concurrencyStamp") != row["concurrencyStamp"]:
            return 409, {"error": "the note was changed by somebody else"}
        status, body = self.shelf(call)
        if call.method in ("POST", "PUT") and status < 300:
            self.writes += 1
            body["concurrencyStamp"] = f"{self.writes * 2654435761 % 2**32:08x}"
        return status, body
