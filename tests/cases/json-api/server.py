from rig import is_text

MEDIA = {"Content-Type": "application/vnd.api+json"}


def at(value, *names):
    for name in names:
        value = value.get(name) if isinstance(value, dict) else None
    return value


class Service:
    def __init__(self):
        self.tables, self.last = {"folders": {}, "notes": {}}, 100

    def __call__(self, call):
        status, data = self.answer(call)
        if status == 204:
            return 204, None
        return status, {"data": data} if status < 300 else {"errors": [{"detail": data}]}, MEDIA

    def answer(self, call):
        kind, key = (*call.parts, None)[:2]
        rows, data = self.tables.get(kind), at(call.json, "data")
        if rows is None or (key is not None and key not in rows):
            return 404, "not found"
        if call.method == "GET":
            return 200, rows[key] if key else list(rows.values())
        if call.method == "DELETE":
            if any(
                at(note, "relationships", "folder", "data", "id") == key
                for note in self.tables["notes"].values()
            ):
                return 409, "the folder is not empty"
            del rows[key]
            return 204, None
        title = at(data, "attributes", "title")
        if at(data, "type") != kind or not is_text(title):
            return 422, "the body is not valid"
        if call.method == "PATCH":
            if data.get("id") != key:
                return 409, "the body names another resource than the address"
            return 200, rows[key] | {"attributes": {"title": title}}  # the fault: nothing is stored
        row = {"type": kind, "id": str(self.last + 1), "attributes": {"title": title}}
        if kind == "notes":
            folder = at(data, "relationships", "folder", "data")
            if (
                at(folder, "type") != "folders"
                or not is_text(at(folder, "id"))
                or folder["id"] not in self.tables["folders"]
            ):
                return 404, "no such folder"
            row["relationships"] = {"folder": {"data": {"type": "folders", "id": folder["id"]}}}
        self.last += 1
        rows[row["id"]] = row
        return 201, row
