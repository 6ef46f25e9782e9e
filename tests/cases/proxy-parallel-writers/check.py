from concurrent.futures import ThreadPoolExecutor

import daemon
import rig
from server import MISCOUNTED, Service


def watch(service, *rounds):
    """In each round, deposits go into the given accounts at once. Returns the proxy, with its log."""
    with rig.serving(service) as server, daemon.proxy(server.url) as proxy, ThreadPoolExecutor(4) as pool:
        for accounts in rounds:
            paths = [f"/accounts/{key}/deposits" for key in accounts]
            statuses = list(
                pool.map(lambda path: daemon.ask(proxy.url, "POST", path, {"amount": 5}).status, paths)
            )
            if set(statuses) != {200}:
                rig.close(False, f"the deposits were answered {statuses}")
    return proxy


sound = watch(Service(), [1, 2, 3, 4], [1, 1, 1, 1])
faulty = watch(service := Service(faulty=True), [1, 2, 3, 4])
blamed = sorted({event["target"] for event in faulty.events("violation")})
rig.close(
    not sound.events("violation") and service.overlapped and blamed == [f"/accounts/{MISCOUNTED}/deposits"],
    f"sound: {len(sound.events('violation'))} violations; "
    f"faulty: the deposits {'overlapped' if service.overlapped else 'did not overlap'}, "
    f"{len(faulty.events('unchecked'))} of 4 left unchecked, violations on {blamed}",
)
