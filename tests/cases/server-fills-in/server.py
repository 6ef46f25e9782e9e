import re
import time
from datetime import UTC, datetime

from rig import has_text

OPTIONAL = {"key": str, "createdAt": str, "updatedAt": str}
MOMENT = 0.5  # seconds


class Service:
    def __init__(self):
        self.rows, self.last, self.jobs = {}, 0, []

    def __call__(self, call):
        self.run_jobs(all_of_them=call.method != "GET")
        if call.method == "POST":
            self.last += 1
            while self.last in self.rows:
                self.last += 1
            return self.write(self.last, call.json, OPTIONAL)
        if not re.fullmatch("-?[0-9]+", call.parts[-1]):
            return 400, {"error": "the id is not valid"}
        key = int(call.parts[-1])
        if call.method == "PUT":
            return self.write(key, call.json, OPTIONAL | {"id": int})
        if key not in self.rows:
            return 404, {"error": "not found"}
        if call.method == "DELETE":
            del self.rows[key]
            return 204, None
        return self.read(self.rows[key], call.query.get("fields"))

    def run_jobs(self, all_of_them):
        """A job ends after a moment, or beside the next write: the unluckiest timing on any machine."""
        while self.jobs and (all_of_them or self.jobs[0][0] <= time.monotonic()):
            _, row = self.jobs.pop(0)
            row["stage"] = "initial"

    def read(self, row, fields):
        if fields is None:
            return 200, row
        if not set(fields.split(",")) <= {"id", "title", "key"}:
            return 400, {"error": "no such field"}
        return 200, {name: row[name] for name in fields.split(",")}

    def write(self, key, body, types):
        if not has_text(body, "title") or any(
            type(body[name]) is not types[name] for name in types if name in body
        ):
            return 400, {"error": "the body is not valid"}
        is_new, now = key not in self.rows, datetime.now(UTC).isoformat()
        row = self.rows.setdefault(key, {"id": key, "stage": None, "createdAt": now})
        row.update(title=body["title"], key=body.get("key") or f"generated-{key}", updatedAt=now)
        if is_new:
            self.jobs.append((time.monotonic() + MOMENT, row))
        return 201 if is_new else 200, row
