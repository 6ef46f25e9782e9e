import rig
from server import Service

first, second = Service(), Service()
given = rig.run(first, "-H", "X-Workspace: north-campus")
bare = rig.run(second)  # with no header given it may also decline to test, which is exit 2
rig.close(
    given.status == 0
    and given.accepted("PUT")
    and not first.rows
    and bare.status in (0, 2)
    and not second.rows,
    f"with the header: exit {given.status}, findings {given.findings}, {len(first.rows)} rows left; "
    f"with none: exit {bare.status}, {len(second.rows)} rows left, {bare.admitted} listed as left",
)
