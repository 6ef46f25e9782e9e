import rig
from server import A, B, Service, keys_of

CONFIG = f"""
[scopes.default.auth]
schemes = {{ a = "{A}", b = "{B}" }}
"""
run = rig.run(Service(), config=CONFIG)
tried = sum(keys_of(call) == (True, False) for call in run.calls)
rig.close(
    run.status == 1 and set(run.findings) == {"auth on GET /reports"},
    f"{tried} of {len(run.calls)} calls had the first key without the second, "
    f"exit {run.status}, findings {run.findings}",
)
