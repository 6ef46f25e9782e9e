import rig
from server import Service

run = rig.run(Service(), "--max-failures", "1", seconds=13)
with_nul = sum(call.status == 500 for call in run.calls)
rig.close(
    run.findings == ["server-error on POST /notes"],
    f"{with_nul} of {run.sent('POST')} creations held a NUL, "
    f"ending {run.report.get('ending')}, findings {run.findings}",
)
