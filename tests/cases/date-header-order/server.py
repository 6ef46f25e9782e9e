from datetime import UTC, datetime, timedelta

from rig import Shelf


class Service:
    """The rig adds the Date header. Like that header, createdAt has whole seconds."""

    def __init__(self, faulty=False):
        self.shelf, self.ahead = Shelf(), timedelta(days=366 if faulty else 0)

    def __call__(self, call):
        status, body = self.shelf(call)
        if status == 201:
            body["createdAt"] = f"{datetime.now(UTC) + self.ahead:%Y-%m-%dT%H:%M:%SZ}"
        return status, body
