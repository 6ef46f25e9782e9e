"""A sound collection for a case's server, with a choice of keys, envelopes, statuses and paging."""

import copy
import hashlib
import re

from rig import is_text as text  # noqa: F401


def tokens(prefix=""):
    return lambda n: prefix + hashlib.sha256(b"%s %d" % (prefix.encode(), n)).hexdigest()[:14]


def like(pattern):
    return lambda value: isinstance(value, str) and bool(re.fullmatch(pattern, value))


def is_number(value):
    return isinstance(value, (int, float)) and not isinstance(value, bool)


def whole(least, most):
    return lambda value: is_number(value) and least <= value <= most and value == int(value)


def fits(body, rules, optional=()):
    return isinstance(body, dict) and all(
        rule(body[name]) if name in body else name in optional for name, rule in rules.items()
    )


def problem(status, message):
    return status, {"status": status, "message": message}


class BadQuery(Exception):
    pass


def count(call, name, default, least, most=10**6):
    sent = call.query.get(name, str(default))
    if not (re.fullmatch("[0-9]{1,9}", sent) and least <= int(sent) <= most):
        raise BadQuery(name)
    return int(sent)


def by_offset(member, total, size):
    def page(call, rows):
        limit, offset = count(call, "limit", size, 1, 100), count(call, "offset", 0, 0)
        return {member: list(rows.values())[offset : offset + limit], total: len(rows)}

    return page


def by_cursor(member, size, limit="limit", cursor="cursor", following="next_cursor"):
    """Rows in the order of their keys. Any string is a valid cursor, and the last page has none."""

    def page(call, rows):
        most = count(call, limit, size, 1, 100)
        keys = sorted(key for key in rows if key > call.query.get(cursor, ""))
        return {member: [rows[key] for key in keys[:most]]} | (
            {following: keys[most - 1]} if keys[most:] else {}
        )

    return page


class Table:
    """BASE and BASE/{key}. `rules` has a test for each member that a client may send."""

    def __init__(
        self,
        base,
        key,
        new_key,
        rules,
        page,
        *,
        optional=(),
        update=None,
        wrap=None,
        last=0,
        created=201,
        deleted=(204, None),
        invalid=422,
    ):
        self.base, self.key, self.new_key, self.rules, self.page = (
            base.split("/")[1:],
            key,
            new_key,
            rules,
            page,
        )
        self.optional, self.update, self.wrap, self.last = optional, update, wrap, last
        self.created, self.deleted, self.invalid = created, deleted, invalid
        self.rows = {}

    def owns(self, call):
        return call.parts[: len(self.base)] == self.base and len(call.parts) <= len(self.base) + 1

    def key_in(self, call):
        return call.parts[-1] if self.owns(call) and call.parts != self.base else None

    def shown(self, row):
        return {self.wrap: row} if self.wrap else row

    def members(self, body):
        return {name: body[name] for name in self.rules if name in body}

    def add(self, **members):
        self.last += 1
        key = self.new_key(self.last)
        self.rows[str(key)] = {self.key: key, **members}
        return self.rows[str(key)]

    def snapshot(self):
        return copy.deepcopy(self.rows)

    def __call__(self, call):
        if not self.owns(call):
            return problem(404, "no such route")
        key = self.key_in(call)
        if call.method not in (("GET", "POST") if key is None else ("GET", "DELETE", self.update)):
            return problem(405, "method not allowed")
        if key is None:
            return self.list(call) if call.method == "GET" else self.create(call.json)
        if key not in self.rows:
            return problem(404, "not found")
        if call.method == "GET":
            return 200, self.shown(self.rows[key])
        if call.method == "DELETE":
            del self.rows[key]
            return self.deleted
        if not fits(call.json, self.rules, self.rules if call.method == "PATCH" else self.optional):
            return problem(self.invalid, "the body is not valid")
        return self.change(key, self.members(call.json))

    def list(self, call):
        try:
            return 200, self.page(call, self.rows)
        except BadQuery as error:
            return problem(self.invalid, f"{error} is not valid")

    def create(self, body):
        if not fits(body, self.rules, self.optional):
            return problem(self.invalid, "the body is not valid")
        return self.store(self.members(body))

    def store(self, members):
        return self.created, self.shown(self.add(**members))

    def change(self, key, members):
        self.rows[key].update(members)
        return 200, self.shown(self.rows[key])
