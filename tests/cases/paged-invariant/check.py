import rig
from server import Service

sound = rig.run(Service())
faulty = rig.run(Service(faulty=True), "--no-shrink", "--max-failures", "1")
rig.close(
    sound.status == 0 and faulty.found("invariant"),
    f"sound: exit {sound.status}, findings {sound.findings}; "
    f"faulty: {faulty.accepted('PUT')} updates misdated, exit {faulty.status}, findings {faulty.findings}",
)
