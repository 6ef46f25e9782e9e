import rig
from server import Service

service = Service()
run = rig.run(service, "--exclude-checks", "read-back,listed,gone,untouched")
left = len(service.shelf.rows)
rig.close(
    run.status == 0 and run.accepted("PUT") and not left,
    f"{left} of {service.shelf.last} notes left, {run.admitted} listed as left, exit {run.status}, "
    f"findings {run.findings}",
)
