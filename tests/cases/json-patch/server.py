from rig import Shelf, is_text


class Service:
    def __init__(self):
        self.shelf, self.replaced = Shelf(), 0

    def __call__(self, call):
        if call.method != "PATCH" or call.parts[-1] not in self.shelf.rows:
            return self.shelf(call)
        row = dict(self.shelf.rows[call.parts[-1]])  # the fault: a copy is patched
        if not isinstance(call.json, list) or not all(isinstance(step, dict) for step in call.json):
            return 400, {"error": "the body is not a patch"}
        for step in call.json:
            if (
                step.get("path") != "/title"
                or step.get("op") not in ("add", "replace")
                or not is_text(step.get("value"))
            ):
                return 422, {"error": "the patch cannot be applied"}
            row["title"] = step["value"]
        self.replaced += bool(call.json)
        return 200, row
