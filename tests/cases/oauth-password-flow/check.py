import rig
from server import PASSWORD, USER, Service

service = Service()
run = rig.run(service, "--auth", f"{USER}:{PASSWORD}")
worked = sum(bool(run.accepted(method, "/notes")) for method in ("POST", "GET", "DELETE"))
rig.close(
    run.status == 0 and worked == 3 and not service.shelf.rows,
    f"{worked} of 3 guarded operations succeeded, {len(service.tokens)} tokens issued, "
    f"exit {run.status}, findings {run.findings}",
)
