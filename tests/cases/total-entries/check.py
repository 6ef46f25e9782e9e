import rig
from server import OLDER, Service

service = Service()
run = rig.run(service)
rows = service.shelf.rows
spared = all(rows.get(key) == row for key, row in OLDER.items())
left = len(rows.keys() - OLDER.keys())
rig.close(
    run.status == 0 and not run.findings and run.accepted("POST") and spared and not left,
    f"{left} of {run.accepted('POST')} rows left, older rows {'spared' if spared else 'harmed'}, "
    f"exit {run.status}, findings {run.findings}",
)
