import rig
from server import Service

service = Service()
run = rig.run(service)
service.work(float("inf"))
left = len(service.shelf.rows)
rig.close(
    run.status == 0 and run.accepted("PUT") and not left,
    f"{left} of {len(service.jobs)} notes left, {run.accepted('PUT')} updates accepted, "
    f"exit {run.status}, findings {run.findings}",
)
