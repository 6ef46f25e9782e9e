import rig
from server import Service

service = Service()
run = rig.run(service)
left = len(service.shelf.rows)
rig.close(
    run.accepted("PUT") and left <= 25 and not run.findings,
    f"{left} rows left, exit {run.status}, findings {run.findings}",
)
