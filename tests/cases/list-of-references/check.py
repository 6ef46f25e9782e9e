import rig
from server import Service

service = Service(faulty=True)
faulty, sound = rig.run(service, "--max-failures", "1"), rig.run(Service())
rig.close(
    faulty.status == 1 and faulty.found("invariant") and service.most > 3 and sound.status == 0,
    f"faulty: at most {service.most} different genres in {faulty.sent('POST', '/books')} books sent, "
    f"exit {faulty.status}, "
    f"findings {faulty.findings}; sound: exit {sound.status}, findings {sound.findings}",
)
