import rig
from server import Service

service = Service()
run = rig.run(service)
made, left = run.accepted("POST", "/tasks"), len(service.projects.rows) + len(service.tasks.rows)
found = run.status == 1 and run.findings == ["server-error on POST /tasks"]
rig.close(
    found and made and run.accepted("GET", "/tasks/") and not left,
    f"{made} of {run.sent('POST', '/tasks')} creations accepted, {left} rows left, "
    f"exit {run.status}, findings {run.findings}",
)
