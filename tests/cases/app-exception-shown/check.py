from pathlib import Path

import rig

FAULTY = ["bare", "logs", "raises_again"]
IMPORTS = {"PYTHONPATH": str(Path(__file__).resolve().parent), "PYTHONDONTWRITEBYTECODE": "1"}

runs = {
    app: rig.apophis("http://127.0.0.1", "--app", f"server:{app}", env=IMPORTS) for app in (*FAULTY, "sound")
}
found = [app for app in FAULTY if runs[app].status == 1 and runs[app].found("server-error")]
named = [
    app
    for app in found
    if all("OverflowError" in text for text in (runs[app].text, str(runs[app].report["findings"])))
]
rig.close(
    named == FAULTY and runs["sound"].status == 0,
    f"the 500 is found in {len(found)} of {len(FAULTY)} forms and its exception is named in {named}; "
    f"sound: exit {runs['sound'].status}",
)
