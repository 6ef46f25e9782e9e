import rig
from server import Service

service = Service()
run = rig.run(service)
made, updated, left = (
    run.accepted("POST"),
    run.accepted("PUT", "/notes"),
    len(service.notes.rows.keys() - {"1"}),
)
rig.close(
    run.status == 0 and made and updated and not left and not service.writes_to_older,
    f"{made} of {run.sent('POST')} creations accepted, {updated} updates, {left} rows left, "
    f"{service.writes_to_older} writes to older rows, exit {run.status}, findings {run.findings}",
)
