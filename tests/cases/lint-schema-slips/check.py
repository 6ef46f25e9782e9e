import json
import subprocess
from pathlib import Path

import rig

SLIPS = {
    "Weight": "exclusiveMinimum: true",
    "Corner": "items: [...]",
    "Photo": "type: file",
    "Label": "examples as a map",
}

document = Path(__file__).resolve().with_name("openapi.yaml")
command = ["apophis", "lint", document.name, "--format", "json"]
try:
    done = subprocess.run(command, cwd=document.parent, capture_output=True, text=True, timeout=26)
    flaws = json.loads(done.stdout)["flaws"]
except (subprocess.TimeoutExpired, ValueError):
    rig.close(False, "lint gave no report")

keys = {
    number: line.partition(":")[0].strip() for number, line in enumerate(document.read_text().splitlines(), 1)
}
named = {keys.get(flaw["line"]) for flaw in flaws if flaw["severity"] in ("error", "warning")}
missed = [slip for schema, slip in SLIPS.items() if schema not in named]
rig.close(
    not missed and "Sound" not in named,
    f"{len(SLIPS) - len(missed)} of {len(SLIPS)} slips named, missed {missed}, "
    f"the sound schema is {'blamed' if 'Sound' in named else 'not blamed'}, exit {done.returncode}",
)
