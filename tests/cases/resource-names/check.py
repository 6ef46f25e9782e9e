import rig
from server import Service

service = Service()
run = rig.run(service)
reads, left = run.accepted("GET", "/shelves/"), len(service.rows)
rig.close(
    run.status == 0 and reads and not left,
    f"{reads} shelves read, {run.sent('GET', '%2F')} reads sent with %2F, "
    f"{left} of {service.last} shelves left, "
    f"exit {run.status}, findings {run.findings}",
)
