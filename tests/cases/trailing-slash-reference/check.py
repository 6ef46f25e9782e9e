import rig
from server import Service

faulty, sound = rig.run(Service(faulty=True), "--max-failures", "1"), rig.run(Service())
reviewed = sound.accepted("POST", "/reviews/")
rig.close(
    faulty.status == 1
    and faulty.findings == ["precondition on POST /reviews/"]
    and sound.status == 0
    and reviewed,
    f"faulty: exit {faulty.status}, findings {faulty.findings}; "
    f"sound: {reviewed} of {sound.sent('POST', '/reviews/')} reviews accepted, exit {sound.status}",
)
