import rig
from server import Service

run = rig.run(Service())
rig.close(
    set(run.findings) == {"read-back on PATCH /people/{id}", "read-back on POST /tiles"},
    f"{run.accepted('PATCH')} last names wiped, {run.accepted('POST', '/tiles')} card titles stored wrong, "
    f"exit {run.status}, findings {run.findings}",
)
