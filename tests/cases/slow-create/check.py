import rig
from server import Service

service = Service()
run = rig.run(service, "--request-timeout", "1")
service.work(float("inf"))
left = len(service.shelf.rows)
rig.close(
    service.shelf.last and (not left or run.admitted),
    f"{left} of {service.shelf.last} notes left, {run.admitted} listed as left, exit {run.status}",
)
