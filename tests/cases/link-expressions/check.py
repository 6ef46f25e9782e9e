import rig
from server import LINKED, Service

service = Service()
run = rig.run(service, "--inputs", "valid")
missed = [name for name in LINKED.values() if name not in service.reached]
rig.close(
    run.status == 0 and not missed,
    f"{len(service.reached)} of {len(LINKED)} linked operations got a 2xx, missed {missed}, "
    f"exit {run.status}, findings {run.findings}",
)
