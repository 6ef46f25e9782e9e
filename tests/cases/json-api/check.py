import rig
from server import Service

run = rig.run(Service())
rig.close(
    set(run.findings) == {"read-back on PATCH /notes/{id}"},
    f"{run.accepted('POST', '/notes')} of {run.sent('POST', '/notes')} notes made, "
    f"{run.accepted('PATCH')} of {run.sent('PATCH')} patches accepted, "
    f"exit {run.status}, findings {run.findings}",
)
