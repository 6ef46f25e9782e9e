from rig import Shelf


class Service:
    def __init__(self):
        self.shelf, self.dropped = Shelf("pages"), 0

    def __call__(self, call):
        if call.method != "POST":
            return self.shelf(call)
        margins = call.json.get("margins") if isinstance(call.json, dict) else None
        if not isinstance(margins, dict):
            return 400, {"error": "the margins are missing"}
        sent = {side: margins[side] for side in ("top", "left") if side in margins}
        if not all(type(size) is int and 0 <= size <= 50 for size in sent.values()):
            return 400, {"error": "a margin is not valid"}
        status, page = self.shelf(call)
        if status == 201:
            page["margins"] = {
                side: size for side, size in sent.items() if size
            }  # the fault: 0 counts as absent
            self.dropped += len(sent) - len(page["margins"])
        return status, page
