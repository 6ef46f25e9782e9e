import rig
from server import Service

service = Service()
run = rig.run(service)
left = len(service.shelf.rows)
rig.close(
    run.status == 0 and run.accepted("GET") and not left,
    f"{run.accepted('GET')} of {run.sent('GET')} reads accepted, "
    f"{run.sent('DELETE')} deletions sent, {left} rows left, "
    f"exit {run.status}, findings {run.findings}",
)
