import rig
from server import Service

faulty, sound = (
    rig.run(service, "--exclude-checks", "status_code_conformance")
    for service in (Service(faulty=True), Service())
)
blamed = [finding["operation"] for finding in faulty.report.get("findings", [])]
rig.close(
    faulty.status == 1 and blamed == ["GET /count"] and sound.status == 0,
    f"faulty: {faulty.accepted('GET', '/count')} wrong bodies, exit {faulty.status}, "
    f"findings {faulty.findings}; sound: exit {sound.status}",
)
