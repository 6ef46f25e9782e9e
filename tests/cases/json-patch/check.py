import rig
from server import Service

service = Service()
run = rig.run(service)
rig.close(
    run.found("read-back"),
    f"{service.replaced} of {run.sent('PATCH')} patches changed a member ({run.accepted('PATCH')} accepted), "
    f"exit {run.status}, findings {run.findings}",
)
