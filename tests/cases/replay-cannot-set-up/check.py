import os
import subprocess
import tempfile

import rig
from server import Service

clean = {k: v for k, v in os.environ.items() if not k.lower().endswith("_proxy") and "APOPHIS" not in k}
with rig.serving(Service()) as server, tempfile.TemporaryDirectory() as state:
    run = rig.apophis(server.url, "--state-dir", state, "--max-failures", "1")
    if not run.found("server-error"):
        rig.close(False, f"the run did not find the crash: exit {run.status}, findings {run.findings}")
    server.calls.clear()
    command = ["apophis", "replay", "--seed", str(run.report["seed"]), "--state-dir", state]
    try:
        replay = subprocess.run(command, cwd=state, env=clean, capture_output=True, text=True, timeout=15)
    except subprocess.TimeoutExpired:
        rig.close(False, "the replay did not end in time")
if os.environ.get("SHOW"):
    print(replay.stdout + replay.stderr)
answers = [call.status for call in server.calls if call.method == "POST"]
rig.close(
    replay.returncode in (1, 2) and answers,
    f"replay on the unchanged server exits {replay.returncode}, its creations were answered {answers}",
)
