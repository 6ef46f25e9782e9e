"""A bank under a base path: keys only in Location, money that must add up, and contracts on headers."""

import dataclasses
from collections import Counter, defaultdict
from pathlib import Path

from apophis_cli.demo.calls import Later, ServiceReply, require
from apophis_cli.demo.faults import fault_table
from apophis_cli.demo.service import Service
from tests.services.kit import runner, without

DOCUMENT = Path(__file__).with_name("bank.yaml")
FAULTS = fault_table("""
crash-on-leap-day       server-error            bare     1 A holder born on 29 February gets a 500
limit-wraps             read-back               bare     1 A daily limit is cut to 31 bits
wrong-default-limit     read-back               bare     1 The default daily limit is not the documented one
patch-clears-birthday   read-back               bare     2 A PATCH of the nickname clears the birthday
passcode-listed         response                bare     2 The list of accounts shows passcodes
null-entries            response                bare     2 An empty statement has null for its entries
any-currency            precondition,response   bare     1 An unknown currency is accepted
opening-balance         read-only,invariant     bare     1 A new account can set its readOnly balance
closed-still-listed     listed                  bare     2 A closed account stays in the list
erased-transfer-answers gone                    bare     5 An erased transfer can still be read
limit-spills            untouched               bare     3 A new daily limit goes to another account too
patch-without-token     auth                    bare     2 Changing an account needs no token
foreign-statement       isolation               bare     2 One tenant can read the other's statements
exact-balance-refused   refusal                 contract 3 The whole balance cannot be withdrawn
fee-not-covered         precondition,invariant  contract 4 An express transfer need not cover its fee
fee-vanishes            invariant               contract 4 A fee is taken but not booked
limit-per-transfer      precondition,invariant  contract 5 The daily limit forgets earlier transfers
frozen-receives         precondition            contract 5 A frozen account receives transfers
self-transfer           precondition            contract 3 An account can pay itself
key-reused              precondition            contract 5 An idempotency key pays twice
small-change-lost       precondition,invariant  contract 3 An account with under 100 cents can be closed
clerk-freezes           postcondition           contract 2 A clerk can freeze an account
accept-beats-format     postcondition           contract 2 Accept: text/csv wins over ?format=json
forbidden-cacheable     invariant               contract 2 A 403 has no Cache-Control header
double-spend            race,invariant          contract 4 Two withdrawals at once both get the money
""")
EXPRESS_FEE = 25


class Bank(Service):
    document = DOCUMENT
    faults = FAULTS
    base_path = "/v1"

    def __init__(self, fault=None):
        self.totals = defaultdict(Counter)
        super().__init__(fault)

    def seed(self, tenant):
        terms = {"currency": "EUR", "dailyLimit": 1000}
        first, second = (
            self._open(tenant, terms | {"holder": f"Saver {n} at bank {tenant}"}) for n in (1, 2)
        )
        first["balance"] = self.totals[tenant]["deposited"] = 73000
        self._pay(tenant, first, second, {"amount": 420, "express": False}, None)

    def answer(self, incoming):
        inside = incoming.target.startswith(f"{self.base_path}/")
        target = incoming.target.removeprefix(self.base_path) if inside else "/"
        return super().answer(dataclasses.replace(incoming, target=target))

    def finish(self, incoming, reply):
        if self.planted("forbidden-cacheable", reply.status == 403):
            return reply
        return dataclasses.replace(reply, headers={**reply.headers, "Cache-Control": "no-store"})

    def refuse(self, refusal):
        return ServiceReply(
            refusal.status, {"status": refusal.status, "message": refusal.reason}, refusal.headers
        )

    def guest(self, handler, path):
        owner = self.owner("accounts", path.get("accountId"))
        return owner if self.planted("patch-without-token", handler == "update_account" and owner) else None

    def overlooks(self, handler, member, value):
        return self.planted("any-currency", member == "currency" and isinstance(value, str))

    def get_stats(self, call):
        return ServiceReply(
            200, {name: self.totals[call.tenant][name] for name in ("deposited", "withdrawn", "fees")}
        )

    # Accounts

    def list_accounts(self, call):
        rows = self.where(call.tenant, "accounts") + self.where(call.tenant, "closed")
        shown = self.planted("passcode-listed", any("passcode" in row for row in rows))
        return ServiceReply(200, [without(row, "opening") if shown else _public(row) for row in rows])

    def open_account(self, call):
        key, members = call["Idempotency-Key"], dict(call.body)
        for account in self.where(call.tenant, "accounts"):
            if key and account["opening"][0] == key:
                require(account["opening"][1] == call.body, "the key was used for another request", 422)
                return self._located(200, f"/accounts/{account['number']}")
        if self.planted("crash-on-leap-day", (members.get("bornOn") or "").endswith("-02-29")):
            return ServiceReply(500, {"status": 500, "message": "day is out of range for month"})
        if self.planted("limit-wraps", members["dailyLimit"] >= 2**31):
            members["dailyLimit"] %= 2**31
        if self.planted("wrong-default-limit", "dailyLimit" not in call.sent):
            members["dailyLimit"] = 100
        account = self._open(call.tenant, members, (key, call.body))
        balance = call.sent.get("balance")
        if self.planted("opening-balance", type(balance) is int and balance != 0):
            account["balance"] = balance
        return self._located(201, f"/accounts/{account['number']}")

    def get_account(self, call):
        return ServiceReply(200, _public(self._account(call)))

    def update_account(self, call):
        account = self._account(call)
        limit = call.body.get("dailyLimit", account["dailyLimit"])
        require(limit >= account["sentToday"], "more than that was sent today")
        if self.planted("patch-clears-birthday", "nickname" in call.body and account["bornOn"]):
            account["bornOn"] = None
        account.update(call.body)
        for key, other in self.table(call.tenant, "accounts").items():
            spills = "dailyLimit" in call.body and other["dailyLimit"] != limit
            if self.planted("limit-spills", spills and not self.is_seeded(call.tenant, "accounts", key)):
                other["dailyLimit"] = limit
                break
        return ServiceReply(204)

    def close_account(self, call):
        account = self._account(call)
        require(not self._transfers(call.tenant, account["number"]), "the account has transfers")
        balance = account["balance"]
        require(balance == 0 or self.planted("small-change-lost", balance < 100), "the account holds money")
        del self.table(call.tenant, "accounts")[account["number"]]
        if self.planted("closed-still-listed"):
            self.table(call.tenant, "closed")[account["number"]] = account
        return ServiceReply(204)

    def deposit(self, call):
        account = self._account(call)
        require(account["state"] == "active", "the account is frozen")
        account["balance"] += call.body["amount"]
        self.totals[call.tenant]["deposited"] += call.body["amount"]
        return ServiceReply(200, _public(account))

    def withdraw(self, call):
        account, amount = self._account(call), call.body["amount"]
        require(account["state"] == "active", "the account is frozen")
        require(amount <= account["balance"], "insufficient funds", 422)
        require(
            not self.planted("exact-balance-refused", amount == account["balance"]), "insufficient funds", 422
        )

        def pay_out():
            account["balance"] -= amount
            self.totals[call.tenant]["withdrawn"] += amount
            self.planted("double-spend", account["balance"] < 0)
            return ServiceReply(200, _public(account))

        return (
            Later(pay_out) if self.fault == "double-spend" and 2 * amount > account["balance"] else pay_out()
        )

    def freeze(self, call):
        account = self._account(call)
        require(account["state"] == "active", "the account is frozen")
        allowed = call["X-Role"] == "manager" or self.planted("clerk-freezes", call["X-Role"] == "clerk")
        require(allowed, "only a manager may do this", 403)
        account["state"] = "frozen"
        return ServiceReply(200, _public(account))

    def unfreeze(self, call):
        account = self._account(call)
        require(call["X-Role"] == "manager", "only a manager may do this", 403)
        require(account["state"] == "frozen", "the account is not frozen")
        account["state"] = "active"
        return ServiceReply(200, _public(account))

    def get_statement(self, call):
        owner = self.owner("accounts", call["accountId"]) or call.tenant
        tenant = owner if self.planted("foreign-statement", owner != call.tenant) else call.tenant
        account = self.find(tenant, "accounts", call["accountId"])
        entries = [
            {
                "reference": row["reference"],
                "change": row["amount"] * (1 if row["to"] == account["number"] else -1),
            }
            for row in self._transfers(tenant, account["number"])
        ]
        accepted = "csv" if call.headers.get("accept", "").startswith("text/csv") else "json"
        wrong = self.planted("accept-beats-format", (accepted, call["format"]) == ("csv", "json"))
        if wrong or (call["format"] or accepted) == "csv":
            text = "reference,change\r\n" + "".join(
                f"{row['reference']},{row['change']}\r\n" for row in entries
            )
            return ServiceReply(200, text, {"Content-Type": "text/csv; charset=utf-8"})
        shown = None if self.planted("null-entries", not entries) else entries
        return ServiceReply(
            200, {name: account[name] for name in ("number", "holder", "balance")} | {"entries": shown}
        )

    # Transfers

    def list_transfers(self, call):
        return ServiceReply(200, self._transfers(call.tenant, call["account"]))

    def send_transfer(self, call):
        source, target = (self.find(call.tenant, "accounts", call.body[end], 422) for end in ("from", "to"))
        amount, key = call.body["amount"], call["Idempotency-Key"]
        require(source["state"] == "active", "the paying account is frozen")
        require(source["currency"] == target["currency"], "the currencies differ", 422)
        require(amount <= source["balance"], "insufficient funds", 422)
        require(amount <= source["dailyLimit"], "over the daily limit", 422)
        covered = amount + EXPRESS_FEE * call.body["express"] <= source["balance"]
        rules = {
            "self-transfer": (source is not target, "an account cannot pay itself"),
            "frozen-receives": (target["state"] == "active", "the receiving account is frozen"),
            "fee-not-covered": (covered, "insufficient funds for the fee"),
            "limit-per-transfer": (
                source["sentToday"] + amount <= source["dailyLimit"],
                "over the daily limit",
            ),
            "key-reused": (
                not key or not self.where(call.tenant, "transfers", idempotencyKey=key),
                "sent before",
            ),
        }
        broken = {fault: reason for fault, (holds, reason) in rules.items() if not holds}
        for fault, reason in broken.items():
            require(self.planted(fault, len(broken) == 1), reason, 422)
        transfer = self._pay(call.tenant, source, target, call.body, key)
        return self._located(201, f"/transfers/{transfer['reference']}")

    def get_transfer(self, call):
        erased = self.table(call.tenant, "erased").get(call["transferId"])
        return ServiceReply(200, erased or self.find(call.tenant, "transfers", call["transferId"]))

    def erase_transfer(self, call):
        transfer = self.find(call.tenant, "transfers", call["transferId"])
        del self.table(call.tenant, "transfers")[transfer["reference"]]
        if self.planted("erased-transfer-answers"):
            self.table(call.tenant, "erased")[transfer["reference"]] = transfer
        return ServiceReply(204)

    def _account(self, call):
        return self.find(call.tenant, "accounts", call["accountId"])

    def _transfers(self, tenant, number):
        return [row for row in self.where(tenant, "transfers") if number in (None, row["from"], row["to"])]

    def _located(self, status, target):
        return ServiceReply(status, None, {"Location": self.base_path + target})

    def _open(self, tenant, members, opening=(None, None)):
        number = f"AC{40000000 + self.next_id()}"
        fixed = {"number": number, "balance": 0, "sentToday": 0, "state": "active", "opening": opening}
        account = self.table(tenant, "accounts")[number] = (
            {"nickname": None, "bornOn": None} | members | fixed
        )
        return account

    def _pay(self, tenant, source, target, members, key):
        amount, fee = members["amount"], EXPRESS_FEE * members["express"]
        source["balance"] -= amount + fee
        source["sentToday"] += amount
        target["balance"] += amount
        if not self.planted("fee-vanishes", fee):
            self.totals[tenant]["fees"] += fee
        reference = f"T-{self.next_id():06}"
        ends = {"from": source["number"], "to": target["number"]}
        transfer = {"reference": reference, **ends, **members, "fee": fee, "idempotencyKey": key}
        self.table(tenant, "transfers")[reference] = transfer
        return transfer


def _public(account):
    return without(account, "passcode", "opening")


running = runner(Bank)
