import os
import subprocess

import daemon
import rig
from server import OLDER, Service

service = Service()
with rig.serving(service) as server, daemon.workplace() as folder:
    words = [
        "apophis",
        "run",
        "openapi.yaml",
        "--base-url",
        server.url,
        "--seed",
        os.environ.get("SEED", "1"),
    ]
    with subprocess.Popen(words, cwd=folder, env=daemon.ENV, stdout=subprocess.DEVNULL) as run:
        in_flight = service.holding.wait(15)
        run.kill()
    if not in_flight:
        rig.close(False, f"the run made only {service.made} players")
    try:
        cleanup = subprocess.run(
            ["apophis", "cleanup"], cwd=folder, env=daemon.ENV, capture_output=True, text=True, timeout=14
        )
    except subprocess.TimeoutExpired:
        rig.close(False, "apophis cleanup did not end in time")
left, spared = len(service.rows.keys() - {OLDER}), OLDER in service.rows
rig.close(
    cleanup.returncode == 0 and not left and spared,
    f"{left} of {service.made} players left, the older one {'spared' if spared else 'deleted'}, "
    f"cleanup exits {cleanup.returncode} and says {(cleanup.stdout + cleanup.stderr)[-80:]!r}",
)
