import rig
from server import OLDER, Service

service = Service()
run = rig.run(service)
clones, left = run.accepted("POST", "/clone"), len(service.rows.keys() - OLDER.keys())
rig.close(
    clones and service.rows == OLDER and run.status in (0, 1),
    f"{clones} clones made, {left} rows left, {run.admitted} admitted, exit {run.status}, "
    f"findings {run.findings}",
)
