import rig
from server import Service

service = Service()
run = rig.run(service, seconds=13)
narrowed = sum("fields" in call.query and call.status == 200 for call in run.calls)
rig.close(
    run.status == 0 and run.accepted("PUT") and narrowed and not service.rows,
    f"{run.accepted('PUT')} updates, {narrowed} reads with fields, {len(service.rows)} rows left, "
    f"exit {run.status}, findings {run.findings}",
)
