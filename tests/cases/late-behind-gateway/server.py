import time

from tables import Table, by_cursor, problem, text, tokens

PATIENCE, WORK = 0.3, 0.8  # seconds


class Service:
    def __init__(self):
        self.table = Table(
            "/v1/snapshots",
            "snapshot_id",
            tokens("snap-"),
            {"label": text},
            by_cursor("snapshots", 20),
            wrap="snapshot",
        )
        self.waiting = []

    def work(self, now):
        while self.waiting and self.waiting[0][0] <= now:
            _, key, row = self.waiting.pop(0)
            self.table.rows[key] = row

    def __call__(self, call):
        self.work(time.monotonic())
        status, body = self.table(call)
        if status != 201:
            return status, body
        key, call.delay = body["snapshot"]["snapshot_id"], PATIENCE
        self.waiting.append((time.monotonic() + WORK, key, self.table.rows.pop(key)))
        return problem(504, "upstream request timeout")
