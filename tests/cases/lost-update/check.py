import rig
from server import Service, serving

with serving(Service()) as url:
    sound = rig.apophis(url, seconds=8)
with serving(service := Service(faulty=True)) as url:
    faulty = rig.apophis(url, "--no-shrink", "--max-failures", "1", seconds=14)
rig.close(
    sound.status == 0 and faulty.found("race"),
    f"sound: exit {sound.status}, findings {sound.findings}; "
    f"faulty: {service.lost} deposits lost, exit {faulty.status}, findings {faulty.findings}",
)
