import rig
from server import Service

run = rig.run(Service(), "-H", "Authorization: Bearer token-000000000001")
refused = sum(call.status == 401 for call in run.calls)
rig.close(
    run.status == 2 and run.accepted("POST") and not run.findings,
    f"{refused} of {len(run.calls)} calls got 401, exit {run.status}, findings {run.findings}",
)
