import rig
from server import Service

sound = rig.run(Service(), "--no-shrink", seconds=8)
faulty = rig.run(
    Service(faulty=True), "--no-shrink", "--checks", "postcondition", "--max-failures", "1", seconds=14
)
rig.close(
    sound.status == 0 and faulty.found("postcondition"),
    f"sound: exit {sound.status}, findings {sound.findings}; "
    f"faulty: exit {faulty.status}, findings {faulty.findings}",
)
