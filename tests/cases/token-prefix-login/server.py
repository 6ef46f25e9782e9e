from rig import Shelf

ACCOUNT = {"username": "alice", "password": "alice-passphrase-77"}
TOKEN = "0a1b2c3d4e5f" * 3


class Service:
    def __init__(self):
        self.shelf = Shelf()

    def __call__(self, call):
        if call.path == "/token/":
            return (
                (200, {"token": TOKEN}) if call.json == ACCOUNT else (400, {"detail": "The login is wrong."})
            )
        if call.headers.get("authorization") != f"Token {TOKEN}":
            return 401, {"detail": "The credentials are missing or wrong."}, {"WWW-Authenticate": "Token"}
        return self.shelf(call)
