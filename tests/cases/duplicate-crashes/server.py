import re

from rig import Shelf, has_text


class Service:
    def __init__(self):
        self.shelf = Shelf("members")

    def __call__(self, call):
        if call.method != "POST" or not has_text(call.json, "title"):
            return self.shelf(call)
        optional = {name: call.json[name] for name in ("email", "born") if name in call.json}
        if not all(isinstance(value, str) for value in optional.values()):
            return 400, {"error": "the body is not valid"}
        if "born" in optional and not re.fullmatch(r"\d{4}-\d\d-\d\d", optional["born"]):
            return 400, {"error": "a date could not be read"}
        if "email" in optional and any(
            row.get("email") == optional["email"] for row in self.shelf.rows.values()
        ):
            return 500, {"error": "internal error"}
        status, member = self.shelf(call)
        member.update(optional)
        return status, member
