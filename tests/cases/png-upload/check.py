import rig
from server import Service

service = Service()
run = rig.run(service)
rig.close(
    run.status == 0 and run.accepted("GET", "/content") and not service.files,
    f"{run.accepted('POST')} of {run.sent('POST')} uploads accepted, "
    f"exit {run.status}, findings {run.findings}",
)
