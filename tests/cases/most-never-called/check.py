import rig
from server import Service

OPERATIONS = 12

early, late = Service(prompt=2), Service(prompt=OPERATIONS)
cut, whole = rig.run(early, seconds=5), rig.run(late, seconds=5)
called, passed = len(early.called), "Passed" in cut.text
rig.close(
    0 < called < OPERATIONS / 2
    and cut.status in (1, 2)
    and not passed
    and not cut.findings
    and whole.status == 0,
    f"with {called} of {OPERATIONS} operations called: exit {cut.status}, "
    f"{'says' if passed else 'does not say'} Passed, "
    f"findings {cut.findings}; with {len(late.called)} called: exit {whole.status}",
)
