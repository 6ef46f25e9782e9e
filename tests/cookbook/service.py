"""The server behind docs/cookbook.md. It keeps every rule there, but for the one fault that it is given."""

import json
import re
import threading
import time
import zlib
from datetime import UTC, datetime, timedelta
from decimal import ROUND_DOWN, ROUND_HALF_UP, Decimal
from itertools import count
from pathlib import Path
from urllib.parse import parse_qsl

import httpx

from apophis_cli.spec.load import load_api
from apophis_cli.spec.routes import Router

DOCUMENT = Path(__file__).with_name("openapi.yaml")
TEST_ID = "x-scenarist-test-id"
OLDER_TASKS = 14


class Refusal(Exception):
    pass


def stamp(offset=timedelta()):
    return (datetime.now(UTC) + offset).isoformat()


class Service:
    def __init__(self, fault=None, webhook=None):
        self.fault, self.webhook = fault, webhook
        self.router = Router(load_api(str(DOCUMENT)).operations)
        self.tables = {name: {} for name in ("tasks", "projects", "users", "orders", "accounts", "jobs")}
        self.ids, self.lock = count(1), threading.Lock()
        self.project_of, self.used_keys, self.unfinished = {}, set(), {}
        for n in range(OLDER_TASKS):
            self.add_task({"name": f"older {n}", "status": ("open", "closed")[n % 2], "priority": n % 3 + 1})

    def __call__(self, seen):
        try:
            with self.lock:
                return self.answer(seen)
        except Refusal as refusal:
            status, message = refusal.args
            if self.fault == "odd-refusal" and status == 409:
                return status, {"error": message}
            return status, {"code": status, "message": message}

    def answer(self, seen):
        path, _, query = seen.target.partition("?")
        operation, values = self.router.match(seen.method, path) or (None, {})
        if operation is None:
            raise Refusal(404, "no such route")
        table, *rest = operation.path.strip("/").split("/")
        row = self.find(table, values["id"]) if values else None
        seen.json, seen.query = self.body(operation, seen), dict(parse_qsl(query, keep_blank_values=True))
        self.check_parameters(operation, seen)
        if seen.method == "DELETE":
            return self.delete(table, row, seen)
        handler = "_".join([seen.method.lower(), table, *rest]).replace("{id}", "one")
        return getattr(self, handler, self.read)(row, seen)

    def check_parameters(self, operation, seen):
        for parameter in operation.parameters:
            value = {"query": seen.query, "header": seen.headers}.get(parameter.place, {}).get(
                parameter.name.lower()
            )
            if (
                value is not None
                and "integer" in parameter.schema.types
                and re.fullmatch("-?[0-9]{1,9}", value)
            ):
                value = int(value)
            if value is not None and not parameter.schema.is_valid(value):
                raise Refusal(400, f"{parameter.name} is not valid")

    def body(self, operation, seen):
        if operation.body is None:
            return None
        try:
            body = json.loads(seen.body)
        except ValueError:
            raise Refusal(400, "the body is not JSON") from None
        if not operation.body.contents[0].schema.is_valid(body):
            raise Refusal(400, "the body is not valid")
        return body

    def find(self, table, key):
        if str(key) not in self.tables[table]:
            raise Refusal(404, "not found")
        return self.tables[table][str(key)]

    def add(self, table, **members):
        row = {"id": next(self.ids), **members}
        self.tables[table][str(row["id"])] = row
        return row

    def read(self, row, seen):
        return 200, dict(row)

    def delete(self, table, row, seen):
        if seen.headers.get("x-user") == "viewer" and self.fault != "role-unchecked":
            raise Refusal(403, "a viewer may not delete")
        del self.tables[table][str(row["id"])]
        return 204, None

    # Tasks

    def add_task(self, body):
        members, now = {name: body[name] for name in ("name", "status", "priority")}, stamp()
        return self.add("tasks", **members, createdAt=now, updatedAt=now)

    def post_tasks(self, _, seen):
        return 201, dict(self.add_task(seen.json))

    def get_tasks(self, _, seen):
        limit, offset = int(seen.query.get("limit", 10)), int(seen.query.get("offset", 0))
        rows = self.sorted(self.filtered(seen.query.get("status")), seen.query.get("sort"), offset)
        if self.fault == "row-skipped" and offset:
            offset += 1
        page = rows[offset : offset + limit + (self.fault == "long-page")]
        return 200, {"items": page, "total": len(page if self.fault == "total-of-page" else rows)}

    def filtered(self, status):
        rows = [dict(row) for row in self.tables["tasks"].values()]
        if status is None or self.fault == "filter-ignored":
            return rows
        rows = [row for row in rows if row["status"] == status]
        return rows[:-1] if self.fault == "newest-left-out" else rows

    def sorted(self, rows, order, offset):
        if self.fault == "ties-repeat" and order and offset:
            rows = rows[::-1]
        if order is None:
            return rows
        descending = order.startswith("-") and self.fault != "descending-ignored"
        return sorted(rows, key=lambda row: row["priority"], reverse=descending)

    def etag(self, task):
        shown = task["name"] if self.fault == "etag-stays" else json.dumps(task)
        return f'"{zlib.crc32(shown.encode(errors="replace")):08x}"'

    def get_tasks_one(self, task, seen):
        headers, asked = {"ETag": self.etag(task)}, seen.headers.get("if-none-match")
        if asked == self.etag(task) or (asked and self.fault == "stale-304"):
            return 304, None, headers
        return 200, dict(task), headers

    def patch_tasks_one(self, task, seen):
        if seen.headers.get("if-match") not in (None, self.etag(task)) and self.fault != "if-match-ignored":
            raise Refusal(412, "the task has changed")
        task.update({name: seen.json[name] for name in ("name", "priority") if name in seen.json})
        task["updatedAt"] = stamp(timedelta(days=-1 if self.fault == "updated-reset" else 0))
        return 200, dict(task), {"ETag": self.etag(task)}

    def post_tasks_one_rename(self, task, seen):
        task.update(name=seen.json["name"], updatedAt=stamp())
        if self.fault == "rename-resets":
            task["priority"] = 1
        return 200, dict(task)

    # Projects

    def post_projects(self, _, seen):
        return 201, dict(self.add("projects", name=seen.json["name"], status="active", openCount=0))

    def tasks_of(self, project):
        tasks = self.tables["tasks"].values()
        return [dict(task) for task in tasks if self.project_of.get(task["id"]) == project["id"]]

    def get_projects_one(self, project, seen):
        counted = ("open", "closed") if self.fault == "closed-counted" else ("open",)
        return 200, project | {"openCount": sum(task["status"] in counted for task in self.tasks_of(project))}

    def get_projects_one_tasks(self, project, seen):
        return 200, self.tasks_of(project)

    def require_active(self, project):
        if project["status"] != "active":
            raise Refusal(409, "the project is archived")

    def post_projects_one_tasks(self, project, seen):
        self.require_active(project)
        task = self.add_task(seen.json)
        self.project_of[task["id"]] = project["id"]
        return 201, dict(task)

    def post_projects_one_publish(self, project, seen):
        if self.fault != "guard-skipped":
            self.require_active(project)
        return self.get_projects_one(project, seen)

    def post_projects_one_archive(self, project, seen):
        self.require_active(project)
        project["status"] = "archived"
        return self.get_projects_one(project, seen)

    # Users and jobs

    def post_users(self, _, seen):
        email = seen.json["email"] if self.fault == "case-kept" else seen.json["email"].lower()
        lifetime = timedelta(hours=7) if self.fault == "seven-hours" else timedelta(days=7)
        user = self.add("users", email=email, expiresAt=stamp(lifetime))
        key = user["id"] + (self.fault == "next-location")
        return 201, dict(user), {"Location": f"http://{seen.headers['host']}/users/{key}"}

    def post_jobs(self, _, seen):
        job = self.add("jobs", status="pending")
        if not (self.fault == "job-stuck" and seen.json["kind"] == "report"):
            self.unfinished[job["id"]] = time.monotonic() + 0.01
        return 201, dict(job)

    def get_jobs_one(self, job, seen):
        if time.monotonic() > self.unfinished.get(job["id"], float("inf")):
            job["status"] = "done"
        return 200, dict(job)

    # Orders

    def post_orders(self, _, seen):
        lines, prefix = seen.json["lines"], seen.json["channel"].upper()
        if self.fault == "third-line-dropped":
            lines = lines[:2] + lines[3:]
        net = sum(Decimal(str(line["quantity"])) * Decimal(str(line["price"])) for line in lines)
        rounding = ROUND_DOWN if self.fault == "tax-cut-off" else ROUND_HALF_UP
        tax = (net * Decimal("0.19")).quantize(Decimal("0.01"), rounding)
        order = self.add("orders", status="draft", prefix=prefix, net=float(net), tax=float(tax))
        used = "WEB" if self.fault == "wrong-prefix" and prefix == "PHONE" else prefix
        order["reference"] = f"{used}-{order['id']}"
        return 201, dict(order)

    def post_orders_one_pay(self, order, seen):
        if order["status"] != "draft":
            raise Refusal(409, "only a draft can be paid")
        order["status"] = "paid"
        if self.webhook:
            headers = {name: value for name, value in seen.headers.items() if name == TEST_ID}
            for _ in range({"no-webhook": 0, "two-webhooks": 2}.get(self.fault, 1)):
                self.webhook.post("/hooks/paid", json={"orderId": order["id"]}, headers=headers)
        return 200, dict(order)

    def post_orders_one_ship(self, order, seen):
        if order["status"] not in (("paid", "draft") if self.fault == "draft-shipped" else ("paid",)):
            raise Refusal(409, "only a paid order can be shipped")
        order["status"] = "shipped"
        return 200, dict(order)

    # Accounts

    def post_accounts(self, _, seen):
        return 201, dict(self.add("accounts", balance=100))

    def post_accounts_one_deposits(self, account, seen):
        balance = account["balance"]
        if self.fault == "deposit-lost":
            self.lock.release()
            time.sleep(0.01)
            self.lock.acquire()
        account["balance"] = balance + seen.json["amount"]
        return 200, dict(account)

    def post_accounts_one_payouts(self, account, seen):
        key = (account["id"], seen.headers.get("idempotency-key"))
        if key[1] is None or key not in self.used_keys or self.fault == "key-ignored":
            account["balance"] -= seen.json["amount"]
        self.used_keys.add(key)
        return 200, dict(account)

    def post_transfers(self, _, seen):
        source, target = (self.find("accounts", seen.json[name]) for name in ("fromAccountId", "toAccountId"))
        source["balance"] -= seen.json["amount"]
        target["balance"] += seen.json["amount"] - (self.fault == "credited-less")
        return 200, None


def webhook_client(url):
    return httpx.Client(base_url=url, trust_env=False)
