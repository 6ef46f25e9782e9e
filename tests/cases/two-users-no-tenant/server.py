from rig import Shelf

TOKENS = {"alice": "token-of-alice-0001", "bob": "token-of-bob-000002"}


def user_of(call):
    return next(
        (user for user, token in TOKENS.items() if call.headers.get("authorization") == f"Bearer {token}"),
        None,
    )


class Service:
    def __init__(self, faulty=False, shared=False):
        self.faulty, self.shared = faulty, shared
        self.shelf, self.makers = Shelf(), {}

    def __call__(self, call):
        user = user_of(call)
        if not user:
            return 401, {"error": "the token is missing or wrong"}
        if call.parts == ["notes"] and call.method == "GET":
            return 200, [row for key, row in self.shelf.rows.items() if self.may_use(user, key)]
        unguarded = self.faulty and call.method == "DELETE"
        if len(call.parts) == 2 and not self.may_use(user, call.parts[1]) and not unguarded:
            return 404, {"error": "not found"}
        status, body = self.shelf(call)
        if status == 201:
            self.makers[str(body["id"])] = user
        return status, body

    def may_use(self, user, key):
        return self.shared or self.makers.get(key) == user
