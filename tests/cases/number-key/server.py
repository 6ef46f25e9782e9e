from rig import Shelf

OLDER = {str(key): {"id": key, "title": f"Older owner {key}"} for key in (1, 2)}


class Service:
    def __init__(self):
        self.owners, self.pets = Shelf("owners"), Shelf("pets")
        self.owners.rows, self.owners.last = dict(OLDER), 730100  # new keys are not hit by chance
        self.given_to_older = 0

    def __call__(self, call):
        if call.parts[0] == "pets":
            return self.add_pet(call) if call.method == "POST" else self.pets(call)
        if call.method == "DELETE" and any(
            str(pet["ownerId"]) == call.parts[1] for pet in self.pets.rows.values()
        ):
            return 500, {"error": "a foreign key constraint is violated"}
        return self.owners(call)

    def add_pet(self, call):
        sent = call.json.get("ownerId") if isinstance(call.json, dict) else None
        owner = next((row["id"] for row in self.owners.rows.values() if row["id"] == sent), None)
        if owner is None or isinstance(sent, bool):
            return 422, {"error": "no such owner"}
        status, pet = self.pets(call)
        if status == 201:
            pet["ownerId"] = owner
            self.given_to_older += str(owner) in OLDER
        return status, pet
