"""The server that the stored samples were written against: notes, with four faults."""

import json

from tests.engine.rig import notes_document, title_of

STATUSES = {"get": ["200"], "post": ["201"], "put": ["200"], "delete": ["204"]}


def document():
    """It documents no refusal, so 400 and 404 are findings."""
    notes = notes_document()
    for item in notes["paths"].values():
        for method, statuses in STATUSES.items():
            if method in item:
                known = item[method]["responses"]
                item[method]["responses"] = {
                    code: known.get(code, {"description": "OK"}) for code in statuses
                }
    return json.dumps(notes, indent=1)


def faults(notes, seen):
    """A long title crashes a creation, and an update is answered but not stored."""
    title = title_of(seen)
    if seen.method == "POST" and title and len(title) == 40:
        return 500, {"error": "value too long"}
    key = seen.target.rpartition("/")[2]
    if seen.method == "PUT" and title and key.isdecimal() and int(key) in notes.rows:
        return 200, {"id": int(key), "title": title}
    return None
