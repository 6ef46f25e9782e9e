import rig
from server import Service

service = Service()
run = rig.run(service)
read = sum(c.method == "GET" and c.status == 200 and "/books/" in "/".join(c.parts) for c in run.calls)
left = len(service.rows)
rig.close(
    run.status == 0 and read and not left,
    f"{run.accepted('POST', '/books')} books made, {read} read, {left} rows left, "
    f"exit {run.status}, findings {run.findings}",
)
