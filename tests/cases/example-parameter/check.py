import rig
from server import Service

service = Service()
run = rig.run(service)
wrong, left = (
    sum(call.query.get("api-version") != "2031-05-01" for call in run.calls),
    len(service.shelf.rows),
)
rig.close(
    run.status == 0 and run.accepted("PUT") and not left,
    f"{wrong} of {len(run.calls)} calls had another version, {run.accepted('PUT')} updates accepted, "
    f"{left} rows left, "
    f"exit {run.status}, findings {run.findings}",
)
