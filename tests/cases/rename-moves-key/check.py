import rig
from server import OLDER, Service

service = Service()
run = rig.run(service)
left = len(service.rows.keys() - OLDER.keys())
rig.close(
    run.status == 0 and service.moves and service.rows == OLDER,
    f"{service.moves} renames, {left} rows left, {run.admitted} admitted, exit {run.status}, "
    f"findings {run.findings}",
)
