import rig
from server import Service

service = Service()
run = rig.run(service)
stuck = service.rows.keys() & {"", ".", ".."}  # clients fold the dots out of a path
others = len(service.rows) - len(stuck)
tried = "" in stuck or run.accepted("POST") >= 20  # a run cut short before then shows nothing
owned_up = run.admitted or not stuck
rig.close(
    run.status in (0, 1) and run.report and tried and owned_up and not others,
    f"exit {run.status}, {'a' if run.report else 'no'} report, "
    f"{len(stuck)} rows without an address and {others} others left, {run.admitted} listed",
)
