import rig
from server import OLDER, Service

service = Service()
run = rig.run(service)
rows = service.shelf.rows
spared = all(rows.get(key) == row for key, row in OLDER.items())
left = len(rows.keys() - OLDER.keys())
by_key = [call for call in run.calls if call.status == 200 and call.parts[-1].isdigit()]
used = {call.method for call in by_key if call.parts[-1] not in OLDER}
rig.close(
    run.status == 0 and used >= {"GET", "PUT"} and spared and not left,
    f"{run.accepted('POST')} rows made, used by {sorted(used)}, {left} left, "
    f"older rows {'spared' if spared else 'harmed'}, exit {run.status}, findings {run.findings}",
)
