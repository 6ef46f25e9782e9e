import rig
from server import MESSAGE, Service

service = Service()
run = rig.run(service)
words = MESSAGE.lower().rstrip(".").split()
sent = {name for call in run.calls if isinstance(call.json, dict) for name in call.json}
strays = sorted(name for name in sent if name.lower() in words)
made, left = run.accepted("POST", "/predictions"), len(service.tasks.rows) + len(service.predictions.rows)
rig.close(
    run.status == 0 and made and not strays and not left,
    f"{made} of {run.sent('POST', '/predictions')} creations accepted, "
    f"members taken from the message {strays}, "
    f"{left} rows left, exit {run.status}, findings {run.findings}",
)
