import rig
from server import Service

service = Service()
run = rig.run(service)
left = len(service.shelf.rows)
rig.close(
    run.status == 0 and run.accepted("PUT") and not left,
    f"{run.accepted('PUT')} of {run.sent('PUT')} updates accepted, {left} rows left, "
    f"exit {run.status}, findings {run.findings}",
)
