import rig
from server import Service

run = rig.run(Service(), "--max-failures", "1", seconds=13)
repeats = sum(call.status == 500 for call in run.calls)
rig.close(
    run.findings == ["server-error on POST /members"],
    f"{repeats} of {run.sent('POST')} creations repeated an email, "
    f"ending {run.report.get('ending')}, findings {run.findings}",
)
