import rig
from server import Service

run = rig.run(Service())
early = sum(call.status == 503 for call in run.calls)
rig.close(
    run.status == 0 and run.accepted("PUT"),
    f"{early} calls sent into Retry-After, exit {run.status}, findings {run.findings}",
)
