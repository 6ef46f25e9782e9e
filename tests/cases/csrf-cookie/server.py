from rig import Shelf


class Service:
    def __init__(self):
        self.shelf, self.sessions = Shelf(), {}

    def __call__(self, call):
        if call.path == "/login":
            number = len(self.sessions) + 1
            session, token = f"session-{number:012}", f"csrf-{number * 7919:012}"
            self.sessions[session] = token
            return (
                204,
                None,
                {"Set-Cookie": [f"csrftoken={token}; Path=/", f"sessionid={session}; Path=/; HttpOnly"]},
            )
        token = self.sessions.get(call.cookies.get("sessionid"))
        if token is None:
            return 403, {"detail": "Not signed in."}
        if call.method != "GET" and call.headers.get("x-csrftoken") != token:
            return 403, {"detail": "The CSRF token is missing or wrong."}
        return self.shelf(call)
