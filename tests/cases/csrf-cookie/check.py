import rig
from server import Service

CONFIG = """
[scopes.default.auth.login]
path = "/login"
body = { name = "tester", password = "not-a-real-one" }
"""
service = Service()
run = rig.run(service, config=CONFIG)
made, left = run.accepted("POST", "/notes"), len(service.shelf.rows)
rig.close(
    made and run.accepted("PUT") and run.status == 0 and not left,
    f"{made} of {run.sent('POST', '/notes')} creations accepted, exit {run.status}, "
    f"findings {run.findings}, {left} rows left",
)
