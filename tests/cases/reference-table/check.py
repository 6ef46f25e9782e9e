import rig
from server import Service

service = Service()
run = rig.run(service)
rig.close(
    run.status == 0 and run.accepted("PUT") and not service.shelf.rows,
    f"{run.accepted('POST')} of {run.sent('POST')} creations accepted, "
    f"exit {run.status}, findings {run.findings}",
)
