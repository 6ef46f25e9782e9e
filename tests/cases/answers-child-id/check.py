import rig
from server import OLDER, Service

service = Service()
run = rig.run(service)
spared = service.prompts.rows.get("1") == OLDER
left = len(service.prompts.rows.keys() - {"1"})
rig.close(
    run.status == 0 and not run.findings and run.accepted("POST") and spared and not left,
    f"{left} of {run.accepted('POST')} rows left, the older row {'spared' if spared else 'harmed'}, "
    f"exit {run.status}, findings {run.findings}",
)
