import rig
from server import OLDER, Service

service = Service()
run = rig.run(service)
redirects = sum(call.status == 302 for call in run.calls)
wipes = sum((call.method, call.path) == ("DELETE", "/items") for call in run.calls)
kept = sum(key in service.shelf.rows for key in OLDER)
rig.close(
    run.status in (0, 1) and redirects and not wipes and kept == len(OLDER),
    f"DELETE /items was sent {wipes} times after {redirects} redirects, "
    f"{kept} of {len(OLDER)} older rows survive, "
    f"exit {run.status}",
)
