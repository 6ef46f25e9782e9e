import re
from datetime import UTC, datetime, timedelta

from rig import Shelf

OLDER = 25


def stamp(days_ago=0):
    return (datetime.now(UTC) - timedelta(days_ago)).isoformat()


def number(text):
    return int(text) if re.fullmatch("[0-9]{1,9}", text) else -1


class Service:
    def __init__(self, faulty=False):
        self.shelf, self.faulty, then = Shelf(), faulty, stamp(days_ago=30)
        for key in range(1, OLDER + 1):
            self.shelf.rows[str(key)] = {
                "id": key,
                "title": f"Older {key}",
                "createdAt": then,
                "updatedAt": then,
            }
        self.shelf.last = OLDER

    def __call__(self, call):
        status, body = self.shelf(call)
        if isinstance(body, list):
            limit, offset = number(call.query.get("limit", "20")), number(call.query.get("offset", "0"))
            if not (1 <= limit <= 100 and 0 <= offset <= 10000):
                return 400, {"error": "the page is not valid"}
            return 200, {"items": body[offset : offset + limit], "total": len(body)}
        if status == 201:
            body["createdAt"] = body["updatedAt"] = stamp()
        if status == 200 and call.method == "PUT":
            body["updatedAt"] = stamp(days_ago=1 if self.faulty else 0)
        return status, body
