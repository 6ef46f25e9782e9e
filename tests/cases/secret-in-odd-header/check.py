import json
import tempfile
from pathlib import Path

import rig
from server import ISSUED_TOKEN, USERS_TOKEN, Service

HEADER = ("-H", f"X-Acme-Access: {USERS_TOKEN}")

with tempfile.TemporaryDirectory() as folder:
    files = {form: Path(folder, f"report.{form}") for form in ("junit", "html", "har")}
    faulty = rig.run(
        Service(faulty=True), *HEADER, *(f"--report={form}={file}" for form, file in files.items())
    )
    outputs = {"terminal": faulty.text, "json": json.dumps(faulty.report)}
    outputs |= {form: file.read_text(encoding="utf-8") for form, file in files.items() if file.exists()}
sound = rig.run(Service(), *HEADER)


def showing(secret):
    """The outputs that hold half of the secret or more, even across a line break."""
    halves = secret[:12], secret[12:]
    return [name for name, text in outputs.items() if any(half in "".join(text.split()) for half in halves)]


given, issued = showing(USERS_TOKEN), showing(ISSUED_TOKEN)
rig.close(
    faulty.status == 1
    and faulty.accepted("POST")
    and len(outputs) == 5
    and not given
    and not issued
    and sound.status == 0,
    f"of {len(outputs)} outputs, the header's token shows in {given} and the access_token in {issued}; "
    f"faulty: exit {faulty.status}; sound: exit {sound.status}",
)
