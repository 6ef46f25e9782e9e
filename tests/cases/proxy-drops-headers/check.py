import daemon
import rig
from server import Service

LANGUAGE, TENANT = {"Accept-Language": "de"}, {"Tenant-Id": "acme"}
VALID = [200, 204, 200, 204]


def valid_calls(url):
    return [
        daemon.ask(url, method, "/notes/a", body, headers).status
        for headers in (LANGUAGE, TENANT)
        for method, body in [("PUT", {"title": "Milk"}), ("DELETE", None)]
    ]


with rig.serving(Service()) as server, daemon.proxy(server.url) as observer:
    observed = valid_calls(observer.url)
with rig.serving(Service()) as server, daemon.proxy(server.url, "--enforce") as enforcer:
    enforced = valid_calls(enforcer.url)
    daemon.ask(enforcer.url, "DELETE", "/notes/missing", None, TENANT)
stopped = not any(call.method == "DELETE" and call.path == "/notes/missing" for call in server.calls)
violations = len(observer.events("violation"))
rig.close(
    observed == enforced == VALID and not violations and stopped,
    f"observing: {observed}, {violations} false violations; "
    f"enforcing: {enforced}, the invalid call {'stopped' if stopped else 'let through'}",
)
