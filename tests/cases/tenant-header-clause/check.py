import rig
from server import Service

first, second = Service(), Service()
scoped = rig.run(first, config='[scopes.a]\ntenantId = "a"')
bare = rig.run(second)  # with no scope it may also decline to test, which is exit 2
rig.close(
    scoped.status == 0
    and scoped.accepted("POST")
    and not first.rows
    and bare.status in (0, 2)
    and not second.rows,
    f"with a scope: exit {scoped.status}, findings {scoped.findings}, {len(first.rows)} rows left; "
    f"with none: exit {bare.status}, {len(second.rows)} rows left, {bare.admitted} listed as left",
)
