import rig
from server import Service

run = rig.run(Service(), "--max-failures", "1", seconds=13)
unknown = sum(call.status == 500 for call in run.calls)
rig.close(
    run.findings == ["server-error on DELETE /notes/{id}"],
    f"{unknown} of {run.sent('DELETE')} deletions named an unknown UUID, "
    f"ending {run.report.get('ending')}, findings {run.findings}",
)
