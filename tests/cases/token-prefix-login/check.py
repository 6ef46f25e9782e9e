import rig
from server import ACCOUNT, TOKEN, Service

LOGIN = f"""
[scopes.alice.auth.login]
path = "/token/"
body = {{ username = "{ACCOUNT["username"]}", password = "{ACCOUNT["password"]}" }}
"""

service = Service()
run = rig.run(service, config=LOGIN)
succeeded = sum(bool(run.accepted(method, "/notes")) for method in ("POST", "GET", "DELETE"))
sent = (call.headers.get("authorization", "") for call in run.calls)
forms = sorted({value.replace(TOKEN, "...") for value in sent if TOKEN in value})
rig.close(
    run.status == 0 and succeeded == 3 and not service.shelf.rows,
    f"{succeeded} of 3 operations succeeded, the token went as {forms}, exit {run.status}, "
    f"findings {run.findings}",
)
