import re

from tables import Table, by_offset, fits, like, problem, text, whole

RULES = {
    "contents": text,
    "slotNo": whole(1, 999),
    "aisleNo": whole(1, 999),
    "warehouseCode": like("[A-Z]{3,8}"),
}


class Bins(Table):
    def store(self, members):
        row = members | {name: int(members[name]) for name in ("slotNo", "aisleNo")}
        key = row["warehouseCode"], str(row["aisleNo"]), str(row["slotNo"])
        if key in self.rows:
            return problem(409, "it exists")
        self.rows[key] = row
        return 204, None


class Service:
    def __init__(self):
        self.table = Bins("/bins", None, None, RULES, by_offset("items", "totalCount", 50))

    def __call__(self, call):
        if call.path == "/bins":
            return self.table(call)
        rows, key = self.table.rows, tuple(call.parts[1::2])
        if not re.fullmatch("/bins/[^/]+/aisles/[^/]+/slots/[^/]+", call.path) or key not in rows:
            return problem(404, "not found")
        if call.method == "GET":
            return 200, {"bin": rows[key]}
        if call.method == "DELETE":
            del rows[key]
            return 204, None
        if call.method != "PATCH":
            return problem(405, "method not allowed")
        if not fits(call.json, {"contents": text}):
            return problem(422, "the body is not valid")
        rows[key]["contents"] = call.json["contents"]
        return 204, None
