import base64
import time
from collections import Counter
from urllib.parse import parse_qsl

from rig import Shelf

CLIENT, SECRET = "tester", "not-a-real-one"
LIFE = 2  # seconds, as expires_in says
LEEWAY = 1  # seconds more, so that a call which was slow to arrive is not blamed
PAUSE = 0.04  # seconds for each answer, so that the run outlasts a token on any machine


class Service:
    def __init__(self):
        self.shelf, self.tokens, self.carried = Shelf(), {}, Counter()

    def __call__(self, call):
        if call.path == "/token":
            return self.grant(call)
        call.delay = PAUSE
        token = call.headers.get("authorization", "").removeprefix("Bearer ")
        if token not in self.tokens:
            return 401, {"error": "invalid_token"}
        issued, scopes = self.tokens[token]
        is_expired = time.monotonic() - issued > LIFE + LEEWAY
        is_scopeless = ("notes:read" if call.method == "GET" else "notes:write") not in scopes
        self.carried.update(
            all=1, expired=is_expired, scopeless=is_scopeless, good=not (is_expired or is_scopeless)
        )
        if is_expired or is_scopeless:
            return 403, {"message": "Forbidden"}
        return self.shelf(call)

    def grant(self, call):
        form = dict(parse_qsl(call.raw.decode(errors="replace")))
        in_header = (
            call.headers.get("authorization")
            == "Basic " + base64.b64encode(f"{CLIENT}:{SECRET}".encode()).decode()
        )
        if not in_header and (form.get("client_id"), form.get("client_secret")) != (CLIENT, SECRET):
            return 401, {"error": "invalid_client"}
        if form.get("grant_type") != "client_credentials":
            return 400, {"error": "unsupported_grant_type"}
        token, scope = f"token-{len(self.tokens) + 1:012}", form.get("scope", "")
        self.tokens[token] = time.monotonic(), scope.split()
        return 200, {"access_token": token, "token_type": "Bearer", "expires_in": LIFE, "scope": scope}
