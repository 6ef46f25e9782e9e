import rig
from server import Service

service = Service()
run = rig.run(service)
scales, free, left = service.accepted["SCALE"], service.accepted["FREE"], len(service.shelf.rows)
rig.close(
    run.status == 0 and not run.findings and scales and free and not left,
    f"{scales} SCALE and {free} FREE accepted, {left} rows left, exit {run.status}, findings {run.findings}",
)
