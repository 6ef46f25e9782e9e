"""A project board: deep nesting, numbers per parent, slugs made by PUT, ETags, and a singleton."""

from collections import Counter
from pathlib import Path

from apophis_cli.demo.calls import Later, ServiceReply, require
from apophis_cli.demo.faults import fault_table
from apophis_cli.demo.service import Service
from tests.services.kit import runner, without

DOCUMENT = Path(__file__).with_name("board.yaml")
FAULTS = fault_table("""
comment-outlives-card   gone,untouched          bare     5 A comment answers after its card is deleted
column-outlives-project gone                    bare     3 A column answers after its project is deleted
card-in-any-column      hierarchy               bare     5 A card answers under the project's other columns
same-number-deleted     untouched               bare     6 A card's namesake in another column is deleted too
put-keeps-summary       read-back               bare     2 Replacing a project keeps an omitted summary
week-start-dropped      read-back               bare     1 The settings ignore weekStart
role-not-updated        read-back               bare     4 A second PUT does not change a member's role
viewer-unlisted         listed                  bare     3 Viewers are missing from the list of members
duplicate-handle        invariant,postcondition,precondition bare 2 Two users can have one handle
version-by-client       read-only               bare     3 A new card can set its readOnly version
foreign-delete          isolation               bare     2 One tenant can delete the other's projects
comment-without-token   auth                    bare     5 Reading a comment needs no token
etag-missing            response                bare     4 The answer to a card's PATCH has no ETag
wip-exceeded            precondition,invariant  contract 4 A full column takes one more card
reopen-ignores-wip      precondition,invariant  contract 6 A card can be reopened in a full column
done-counts-as-wip      refusal                 contract 5 Done cards count against the limit
limit-below-load        precondition,invariant  contract 5 The limit can go one below the open cards
stale-write             precondition            contract 4 An older ETag is accepted
version-stuck           postcondition           contract 5 The version stops at 2
number-reused           postcondition,untouched contract 5 After a deletion, a new column replaces the last
outsider-assigned       precondition            contract 4 A card can be given to a user who is no member
archived-takes-cards    precondition            contract 3 An archived project takes new cards
assignee-removed        precondition            contract 6 A member with cards can be removed
one-column-too-many     precondition            contract 4 A project takes one column over the setting
wip-race                race,invariant          contract 4 Two cards at once both get the last place
""")


class Board(Service):
    """The key of a nested row is its parent's key and one step more."""

    document = DOCUMENT
    faults = FAULTS

    def __init__(self, fault=None):
        self.numbers = Counter()
        super().__init__(fault)

    def seed(self, tenant):
        user = self.next_id()
        project = {"name": f"Operations of team {tenant}", "summary": "", "archived": False}
        card = {
            "title": f"Rota of team {tenant}",
            "assignee": user,
            "points": 3,
            "state": "open",
            "version": 4,
        }
        rows = {
            "settings": ((), {"theme": "dark", "weekStart": "monday", "maxColumns": 3}),
            "users": (user, {"id": user, "handle": f"keeper-of-{tenant}"}),
            "projects": (("operations",), {"slug": "operations", **project}),
            "members": (("operations", user), {"userId": user, "role": "owner"}),
            "columns": (("operations", 1), {"number": 1, "title": f"Chores of team {tenant}", "wipLimit": 2}),
            "cards": (("operations", 1, 1), {"number": 1, **card}),
        }
        for table, (key, row) in rows.items():
            self.table(tenant, table)[key] = row
        self.numbers.update([(tenant, "operations"), (tenant, "operations", 1)])

    def guest(self, handler, path):
        owner = self.owner("comments", path.get("commentId"))
        return owner if self.planted("comment-without-token", handler == "get_comment" and owner) else None

    def get_settings(self, call):
        return ServiceReply(200, self.table(call.tenant, "settings")[()])

    def put_settings(self, call):
        settings = self.table(call.tenant, "settings")[()]
        dropped = self.planted("week-start-dropped", call.body["weekStart"] != settings["weekStart"])
        settings.update(without(call.body, "weekStart") if dropped else call.body)
        return ServiceReply(200, settings)

    # Users

    def list_users(self, call):
        return ServiceReply(200, {"users": self.where(call.tenant, "users")})

    def create_user(self, call):
        taken = self.where(call.tenant, "users", handle=call.body["handle"])
        require(not taken or self.planted("duplicate-handle"), "the handle is taken")
        key = self.next_id()
        user = self.table(call.tenant, "users")[key] = {"id": key, **call.body}
        return ServiceReply(201, user)

    def get_user(self, call):
        return ServiceReply(200, self.find(call.tenant, "users", call["userId"]))

    def delete_user(self, call):
        self.find(call.tenant, "users", call["userId"])
        require(not self.where(call.tenant, "members", userId=call["userId"]), "the user is in a project")
        del self.table(call.tenant, "users")[call["userId"]]
        return ServiceReply(204)

    # Projects and their members

    def list_projects(self, call):
        return ServiceReply(200, {"projects": self.where(call.tenant, "projects")})

    def put_project(self, call):
        projects, key = self.table(call.tenant, "projects"), (call["slug"],)
        old, project = projects.get(key), {"slug": call["slug"], **call.body}
        if self.planted("put-keeps-summary", old and old["summary"] and "summary" not in call.sent):
            project["summary"] = old["summary"]
        projects[key] = project
        return ServiceReply(200 if old else 201, project)

    def get_project(self, call):
        return ServiceReply(200, self._at(call, "projects")[1])

    def delete_project(self, call):
        key = (call["slug"],)
        foreign = key not in self.table(call.tenant, "projects") and self.owner("projects", key)
        tenant = foreign if self.planted("foreign-delete", foreign) else call.tenant
        self.find(tenant, "projects", key)
        for place, column in self._under(tenant, "columns", key).items():
            if self.planted("column-outlives-project"):
                self.table(tenant, "orphans")[place] = column
        self._remove(tenant, key, "projects", "members", "columns", "cards")
        return ServiceReply(204)

    def list_members(self, call):
        rows = self._under(call.tenant, "members", self._at(call, "projects")[0]).values()
        shown = [row for row in rows if not self.planted("viewer-unlisted", row["role"] == "viewer")]
        return ServiceReply(200, {"members": shown})

    def put_member(self, call):
        key = (*self._at(call, "projects")[0], self.find(call.tenant, "users", call["userId"])["id"])
        members, member = self.table(call.tenant, "members"), {"userId": call["userId"], **call.body}
        if not self.planted("role-not-updated", members.get(key, member) != member):
            members[key] = member
        return ServiceReply(204)

    def get_member(self, call):
        return ServiceReply(200, self.find(call.tenant, "members", (call["slug"], call["userId"])))

    def remove_member(self, call):
        self.get_member(call)
        cards = self._under(call.tenant, "cards", (call["slug"],)).values()
        busy = any(card["assignee"] == call["userId"] for card in cards)
        require(not busy or self.planted("assignee-removed"), "the member has cards")
        del self.table(call.tenant, "members")[call["slug"], call["userId"]]
        return ServiceReply(204)

    # Columns

    def list_columns(self, call):
        columns = self._under(call.tenant, "columns", self._at(call, "projects")[0])
        return ServiceReply(200, {"columns": list(columns.values())})

    def create_column(self, call):
        parent, _ = self._at(call, "projects")
        count = len(self._under(call.tenant, "columns", parent))
        free = self.table(call.tenant, "settings")[()]["maxColumns"] - count
        require(free > 0 or self.planted("one-column-too-many", free == 0), "the project has enough columns")
        number = self._number(call.tenant, parent)
        if self.planted("number-reused", (*parent, count + 1) in self.table(call.tenant, "columns")):
            number = count + 1
        column = self.table(call.tenant, "columns")[*parent, number] = {"number": number, **call.body}
        return ServiceReply(201, column)

    def get_column(self, call):
        orphan = self.table(call.tenant, "orphans").get((call["slug"], call["columnNumber"]))
        return ServiceReply(200, orphan or self._at(call, "columns")[1])

    def update_column(self, call):
        key, column = self._at(call, "columns")
        if "wipLimit" in call.body:
            spare = call.body["wipLimit"] - self._load(call.tenant, key)
            require(
                spare >= 0 or self.planted("limit-below-load", spare == -1), "more cards than that are open"
            )
        column.update(call.body)
        return ServiceReply(200, column)

    def delete_column(self, call):
        self._remove(call.tenant, self._at(call, "columns")[0], "columns", "cards")
        return ServiceReply(204)

    # Cards

    def list_cards(self, call):
        cards = self._under(call.tenant, "cards", self._at(call, "columns")[0]).values()
        return ServiceReply(
            200, {"cards": [card for card in cards if call["state"] in (None, card["state"])]}
        )

    def create_card(self, call):
        parent, column = self._at(call, "columns")
        free, assignee = column["wipLimit"] - self._load(call.tenant, parent), call.body.get("assignee")
        require(free > 0 or self.planted("wip-exceeded", free == 0), "the column is full")
        crowded = len(self._under(call.tenant, "cards", parent)) >= column["wipLimit"]
        require(not self.planted("done-counts-as-wip", crowded), "the column is full")
        if assignee is not None and (call["slug"], assignee) not in self.table(call.tenant, "members"):
            known = assignee in self.table(call.tenant, "users")
            require(self.planted("outsider-assigned", known), "the assignee is no member", 422)
        archived = self._at(call, "projects")[1]["archived"]
        require(not archived or self.planted("archived-takes-cards"), "the project is archived")

        def add():
            self.planted("wip-race", self._load(call.tenant, parent) >= column["wipLimit"])
            number, version = self._number(call.tenant, parent), call.sent.get("version")
            card = {"number": number, "assignee": None, **call.body, "state": "open", "version": 1}
            if self.planted("version-by-client", type(version) is int and version > 1):
                card["version"] = version
            self.table(call.tenant, "cards")[*parent, number] = card
            return _tagged(card, 201)

        return Later(add) if self.fault == "wip-race" and free == 1 else add()

    def get_card(self, call):
        key = (*self._at(call, "columns")[0], call["cardNumber"])
        namesakes = self._namesakes(call.tenant, key)
        if self.planted("card-in-any-column", namesakes and key not in self.table(call.tenant, "cards")):
            key = namesakes[0]
        return _tagged(self.find(call.tenant, "cards", key))

    def update_card(self, call):
        _, card = self._at(call, "cards")
        if call["If-Match"] not in (None, f'"{card["version"]}"'):
            older = int(call["If-Match"].strip('"')) < card["version"]
            require(self.planted("stale-write", older), "the card has changed", 412)
        card.update(call.body)
        if not self.planted("version-stuck", card["version"] == 2):
            card["version"] += 1
        return ServiceReply(200, card) if self.planted("etag-missing") else _tagged(card)

    def delete_card(self, call):
        key, _ = self._at(call, "cards")
        for place in self._namesakes(call.tenant, key):
            if self.planted("same-number-deleted"):
                self._remove(call.tenant, place, "cards")
        self._remove(call.tenant, key, "cards")
        return ServiceReply(204)

    def complete_card(self, call):
        _, card = self._at(call, "cards")
        require(card["state"] == "open", "the card is done")
        card.update(state="done", version=card["version"] + 1)
        return _tagged(card)

    def reopen_card(self, call):
        (key, column), (_, card) = self._at(call, "columns"), self._at(call, "cards")
        require(card["state"] == "done", "the card is open")
        full = self._load(call.tenant, key) >= column["wipLimit"]
        require(not full or self.planted("reopen-ignores-wip"), "the column is full")
        card.update(state="open", version=card["version"] + 1)
        return _tagged(card)

    # Comments are made under a card, and addressed without it.

    def list_comments(self, call):
        rows = self.where(call.tenant, "comments", card=self._at(call, "cards")[0])
        return ServiceReply(200, {"comments": [without(row, "card") for row in rows]})

    def create_comment(self, call):
        comment = {"uid": f"c_{self.next_id():x}", **call.body}
        self.table(call.tenant, "comments")[comment["uid"]] = comment | {"card": self._at(call, "cards")[0]}
        return ServiceReply(201, comment)

    def get_comment(self, call):
        return ServiceReply(200, without(self.find(call.tenant, "comments", call["commentId"]), "card"))

    def delete_comment(self, call):
        self.get_comment(call)
        del self.table(call.tenant, "comments")[call["commentId"]]
        return ServiceReply(204)

    def _at(self, call, table):
        """The key and the row that the call's path names in this table."""
        depth = ("projects", "columns", "cards").index(table) + 1
        key = (call["slug"], call["columnNumber"], call["cardNumber"])[:depth]
        return key, self.find(call.tenant, table, key)

    def _under(self, tenant, table, parent):
        return {key: row for key, row in self.table(tenant, table).items() if key[: len(parent)] == parent}

    def _namesakes(self, tenant, key):
        return [
            other for other in self._under(tenant, "cards", key[:1]) if other[2] == key[2] and other != key
        ]

    def _load(self, tenant, column):
        return sum(card["state"] == "open" for card in self._under(tenant, "cards", column).values())

    def _number(self, tenant, parent):
        self.numbers[tenant, *parent] += 1
        return self.numbers[tenant, *parent]

    def _remove(self, tenant, key, *tables):
        """Removes a row with all that is below it. A slug that is used again numbers from 1."""
        for table in tables:
            for place in self._under(tenant, table, key):
                del self.table(tenant, table)[place]
        for place in [place for place in self.numbers if place[: len(key) + 1] == (tenant, *key)]:
            del self.numbers[place]
        for comment in self.where(tenant, "comments"):
            below = comment["card"][: len(key)] == key
            if below and not self.planted("comment-outlives-card", len(key) == 3):
                del self.table(tenant, "comments")[comment["uid"]]


def _tagged(card, status=200):
    return ServiceReply(status, card, {"ETag": f'"{card["version"]}"'})


running = runner(Board)
