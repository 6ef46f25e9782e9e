import rig
from server import Service

service = Service()
run = rig.run(service)
rig.close(
    set(run.findings) == {"read-back on POST /pages"},
    f"{service.dropped} zeros dropped in {run.accepted('POST')} creations, "
    f"exit {run.status}, findings {run.findings}",
)
