import rig
from server import Service

run = rig.run(Service())
rig.close(
    run.status == 0 and run.accepted("PUT"),
    f"{run.accepted('PUT')} of {run.sent('PUT')} updates accepted, "
    f"exit {run.status}, findings {run.findings}",
)
