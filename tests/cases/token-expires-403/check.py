import rig
from server import Service

CONFIG = """
[scopes.default.auth.login]
path = "/login"
body = { name = "tester", password = "not-a-real-one" }
"""
service = Service()
run = rig.run(service, config=CONFIG)
left, refused = len(service.shelf.rows), sum(call.status == 403 for call in run.calls)
rig.close(
    service.logins > 1 and run.status == 0 and not left,
    f"{service.logins} logins, {refused} of {len(run.calls)} calls refused, exit {run.status}, "
    f"findings {run.findings}, {left} rows left",
)
