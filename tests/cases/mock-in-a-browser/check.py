import daemon
import rig
from server import serving

ORIGIN = "http://localhost:5173"


def allowed(answer, what):
    return {word.strip() for word in answer.headers.get(f"access-control-allow-{what}", "").split(",")}


def fetch(url, method, path, body=None):
    """What a browser gives the page: the status, or the reason why it blocked the call."""
    names = ["authorization"] if body is None else ["authorization", "content-type"]
    asked = {"Access-Control-Request-Method": method, "Access-Control-Request-Headers": ",".join(names)}
    preflight = daemon.ask(url, "OPTIONS", path, None, {"Origin": ORIGIN} | asked)
    if not 200 <= preflight.status < 300:
        return f"preflight answered {preflight.status}"
    if allowed(preflight, "origin") not in ({ORIGIN}, {"*"}):
        return "preflight does not allow the origin"
    if method not in ("GET", "POST") and not allowed(preflight, "methods") & {method, "*"}:
        return "preflight does not allow the method"
    headers = {name.lower() for name in allowed(preflight, "headers")}
    for name in names:
        if name not in headers and (
            name == "authorization" or "*" not in headers
        ):  # * does not cover Authorization
            return f"preflight does not allow {name}"
    answer = daemon.ask(url, method, path, body, {"Origin": ORIGIN, "Authorization": "Bearer made-up"})
    return (
        answer.status
        if allowed(answer, "origin") in ({ORIGIN}, {"*"})
        else "answer does not allow the origin"
    )


with serving() as mock:
    creation, refusal = (
        fetch(mock.url, "POST", "/pets", {"name": "Rex"}),
        fetch(mock.url, "DELETE", "/pets/999"),
    )
rig.close(
    (creation, refusal) == (201, 404), f"a creation: {creation}; the deletion of a missing pet: {refusal}"
)
