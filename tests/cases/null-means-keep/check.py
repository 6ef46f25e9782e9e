import rig
from server import Service

service = Service()
run = rig.run(service)
left = len(service.shelf.rows)
rig.close(
    run.status == 0 and not run.findings and service.kept and not left,
    f"{service.kept} nulls sent over a value, {left} rows left, exit {run.status}, findings {run.findings}",
)
