import os
import re
import shlex
import shutil
import subprocess
import tempfile
from pathlib import Path
from xml.etree import ElementTree

import rig
from server import Service

CLEAN = {
    name: value
    for name, value in os.environ.items()
    if not name.lower().endswith("_proxy") and "APOPHIS" not in name
}


def status_of(command, folder):
    """Not rig.apophis, because both commands must share a folder."""
    try:
        done = subprocess.run(
            shlex.split(command), cwd=folder, env=CLEAN, capture_output=True, text=True, timeout=14
        )
    except subprocess.TimeoutExpired:
        rig.close(False, "apophis did not end in time")
    if os.environ.get("SHOW"):
        print(done.stdout + done.stderr)
    return done.returncode


with rig.serving(Service()) as server, tempfile.TemporaryDirectory() as folder:
    shutil.copy(Path(__file__).with_name("openapi.yaml"), folder)
    flags = f"--base-url {server.url} --depth quick --seed 1 --max-failures 1"
    flags += " --state-dir st --report junit=junit.xml"
    if (status := status_of(f"apophis run openapi.yaml {flags}", folder)) != 1:
        rig.close(False, f"the first run ended with {status}, not 1")
    report = "\n".join(ElementTree.parse(Path(folder, "junit.xml")).getroot().itertext())
    if not (printed := re.search(r"apophis replay.*", report)):
        rig.close(False, "the JUnit report holds no replay command")
    server.calls.clear()
    status = status_of(printed[0], folder)
rig.close(status == 1 and server.calls, f"`{printed[0]}` sent {len(server.calls)} requests, exit {status}")
