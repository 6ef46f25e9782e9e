import re
import threading

from rig import has_text

OLDER = "123456789"  # somebody else's player
HELD = 3  # this creation is stored and never answered


class Service:
    def __init__(self):
        self.rows, self.made, self.holding = (
            {OLDER: {"nif": OLDER, "name": "Somebody else"}},
            0,
            threading.Event(),
        )

    def __call__(self, call):
        if not re.fullmatch("/players/[0-9]{9}", call.path):
            return 400, {"error": "a number of nine digits is needed"}
        nif = call.parts[1]
        if call.method == "POST":
            return self.create(nif, call)
        if nif not in self.rows:
            return 404, {"error": "not found"}
        if call.method == "DELETE":
            del self.rows[nif]
            return 204, None
        return 200, self.rows[nif]

    def create(self, nif, call):
        if not has_text(call.json, "name"):
            return 400, {"error": "the body is not valid"}
        if nif in self.rows:
            return 409, {"error": "the player exists"}
        self.rows[nif] = {"nif": nif, "name": call.json["name"]}
        self.made += 1
        if self.made == HELD:
            call.delay = 600
            self.holding.set()
        return 201, self.rows[nif]
