import rig
from server import Service

service = Service()
run = rig.run(service)
service.work(float("inf"))
left = len(service.table.rows)
rig.close(
    service.table.last and (not left or run.admitted),
    f"{left} of {service.table.last} snapshots left, {run.admitted} listed as left, exit {run.status}",
)
