import rig
from server import Service

CONFIG = """
scope = "ada"

[scopes]
ada = { tenantId = "acme", auth = { token = "made-up-for-ada" } }
bob = { tenantId = "acme", auth = { token = "made-up-for-bob" } }
"""
strict, lax = Service(), Service(faulty=True)
sound = rig.run(strict, config=CONFIG)
faulty = rig.run(lax, "--no-shrink", "--max-failures", "1", config=CONFIG)
found = any(finding.endswith("DELETE /notes/{id}") for finding in faulty.findings)
rig.close(
    sound.status == 0 and not strict.shelf.rows and found and lax.viewer_deletions,
    f"sound: exit {sound.status}, findings {sound.findings}, {len(strict.shelf.rows)} rows left; "
    f"faulty: the viewer sent {lax.viewer_deletions} of {faulty.sent('DELETE')} deletions, "
    f"exit {faulty.status}, findings {faulty.findings}",
)
