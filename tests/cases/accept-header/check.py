import rig
from server import Service

run = rig.run(Service())
refused = [call for call in run.calls if call.status >= 400]
asking = sum("application/json" in call.headers.get("accept", "") for call in refused)
rig.close(
    run.status == 0 and refused and run.accepted("POST"),
    f"{asking} of {len(refused)} refused calls asked for JSON, exit {run.status}, findings {run.findings}",
)
