import rig
from server import Service

service = Service()
run = rig.run(service)
left = {f"/notes/{key}" for key in service.shelf.rows}
listed = {one["target"] for one in run.report.get("cleanup", {}).get("left", [])}
rig.close(
    run.found("gone", "listed") and left and listed == left,
    f"{len(left)} rows left, {len(listed & left)} of them listed, {len(listed - left)} listed wrongly, "
    f"findings {run.findings}",
)
