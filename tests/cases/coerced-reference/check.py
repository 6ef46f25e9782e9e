import rig
from server import OLDER, Service

service = Service()
run = rig.run(service)
spared = service.boards.rows.get("1") == OLDER
# A run cut short before its first ill-typed reference shows nothing.
tried = (
    any(isinstance(sent, (float, str)) for sent in service.named) or run.report.get("ending") == "finished"
)
rig.close(
    run.status in (0, 1) and tried and run.accepted("POST", "/cards") and spared and not service.attached,
    f"{len(service.attached)} cards put on the older board, by {sorted(set(map(repr, service.attached)))}, "
    f"that board {'kept' if spared else 'harmed'}, exit {run.status}",
)
