import rig
from server import BRANCHES, Service

service = Service()
run = rig.run(service)
missed = [branch for branch in BRANCHES if branch not in service.taken]
rig.close(
    run.status == 0 and not missed,
    f"{len(service.taken)} of {len(BRANCHES)} branches got an accepted request, missed {missed}, "
    f"exit {run.status}, findings {run.findings}",
)
