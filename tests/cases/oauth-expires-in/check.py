import rig
from server import CLIENT, SECRET, Service

CONFIG = f"""
[scopes.default.auth]
clientId = "{CLIENT}"
clientSecret = "{SECRET}"
"""
service = Service()
run = rig.run(service, config=CONFIG)
carried, left = service.carried, len(service.shelf.rows)
rig.close(
    run.status == 0 and run.accepted("DELETE") and carried["good"] >= 0.9 * carried["all"] and not left,
    f"{carried['good']} of {carried['all']} calls carried a good token "
    f"({carried['scopeless']} lacked the scope, "
    f"{carried['expired']} had expired), {len(service.tokens)} tokens issued, exit {run.status}, "
    f"findings {run.findings}, {left} rows left",
)
