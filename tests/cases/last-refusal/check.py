import rig
from server import Service

service = Service()
run = rig.run(service)
why = next((one["why"] for one in run.report.get("operations", []) if one["name"] == "POST /zones"), None)
made, left = run.accepted("POST"), len(service.shelf.rows)
rig.close(
    run.status == 0 and not left and (made or "not canonical" in (why or "")),
    f"{made} of {run.sent('POST')} creations accepted, reason given {why!r}, {left} rows left, "
    f"exit {run.status}",
)
