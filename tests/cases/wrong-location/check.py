import rig
from server import Service

service = Service()
run = rig.run(service)
rig.close(
    run.status == 1
    and service.wrong
    and any(finding.endswith(" on POST /notes") for finding in run.findings),
    f"{service.wrong} of {run.accepted('POST')} creations had a wrong Location, "
    f"exit {run.status}, findings {run.findings}",
)
