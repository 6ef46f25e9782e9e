import uuid

import daemon
import rig
from server import Service


def write_and_delete(url):
    calls = [("PUT", {"title": "Milk"}), ("DELETE", None)]
    return [
        daemon.ask(url, method, "/notes/a", body, {"X-Nonce": uuid.uuid4().hex}).status
        for method, body in calls
    ]


with rig.serving(Service()) as server:
    direct = write_and_delete(server.url)
    with daemon.proxy(server.url) as proxy:
        proxied = write_and_delete(proxy.url)
violations = len(proxy.events("violation"))
rig.close(
    proxied == direct == [200, 204] and not violations,
    f"PUT and DELETE answer {direct} directly and {proxied} through the proxy, {violations} violations",
)
