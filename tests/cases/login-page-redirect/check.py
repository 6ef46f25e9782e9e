import rig
from server import Service

CONFIG = """
[scopes.default.auth.login]
path = "/login"
form = { name = "tester", password = "not-a-real-one" }
"""
run = rig.run(Service(), config=CONFIG)
rig.close(
    run.status == 0 and run.accepted("PUT"), f"exit {run.status} on a sound server, findings {run.findings}"
)
