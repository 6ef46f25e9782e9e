import rig
from server import Service

service = Service()
run = rig.run(service)
left = len(service.table.rows)
rig.close(
    run.status == 0 and run.accepted("PATCH") and not left,
    f"{run.accepted('PATCH')} of {run.sent('PATCH')} updates accepted, {left} rows left, "
    f"exit {run.status}, findings {run.findings}",
)
