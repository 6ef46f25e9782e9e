from rig import Shelf, has_text

OLDER = {"id": 1, "title": "Somebody else's"}


class Service:
    def __init__(self):
        self.prompts, self.last_version = Shelf("prompts"), 5000
        self.prompts.rows, self.prompts.last = {"1": dict(OLDER)}, 1

    def __call__(self, call):
        if call.method != "POST":
            return self.prompts(call)
        body = call.json
        if not (has_text(body, "text") and has_text(body.get("prompt"), "title")):
            return 400, {"error": "the body is not valid"}
        self.prompts.last += 1
        self.prompts.rows[str(self.prompts.last)] = {
            "id": self.prompts.last,
            "title": body["prompt"]["title"],
        }
        self.last_version += 1
        return 200, {"id": self.last_version, "text": body["text"]}
