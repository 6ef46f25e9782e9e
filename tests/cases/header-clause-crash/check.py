import rig
from server import Service

WANTED = {"precondition on POST /notes", "precondition on PUT /notes/{id}"}
sound = rig.run(Service(), seconds=8)
faulty = rig.run(Service(faulty=True), "--no-shrink", "--max-failures", "2", seconds=14)
rig.close(
    sound.status == 0 and sound.accepted("PUT") and set(faulty.findings) >= WANTED,
    f"sound: exit {sound.status}, findings {sound.findings}, {sound.accepted('PUT')} updates accepted; "
    f"faulty: exit {faulty.status}, findings {faulty.findings}",
)
