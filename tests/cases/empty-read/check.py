import rig
from server import OLDER, Service

service = Service()
run = rig.run(service)
left = len(service.rows.keys() - OLDER.keys())
rig.close(
    run.accepted("POST") and service.rows == OLDER and run.status in (0, 1),
    f"{run.accepted('POST')} of {run.sent('POST')} creations accepted, {left} rows left, "
    f"exit {run.status}, findings {run.findings}",
)
