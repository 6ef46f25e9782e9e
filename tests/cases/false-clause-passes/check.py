import rig
from server import Service

sound = rig.run(Service())
faulty = rig.run(Service(faulty=True), "--no-shrink", "--max-failures", "1")
seen_false = sum(clause["false"] for clause in faulty.report.get("clauses", []))
rig.close(
    sound.status == 0 and seen_false and faulty.status == 1,
    f"sound: exit {sound.status}, findings {sound.findings}; "
    f"faulty: the clause was seen false {seen_false} times, exit {faulty.status}, findings {faulty.findings}",
)
