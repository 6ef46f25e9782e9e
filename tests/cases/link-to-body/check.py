import rig
from server import Service

run = rig.run(Service())
taken = run.accepted("POST", "/acceptances")
rig.close(
    run.status == 0 and taken,
    f"{taken} of {run.sent('POST', '/acceptances')} acceptances succeeded, "
    f"exit {run.status}, findings {run.findings}",
)
