"""Players, tournaments and enrollments. Each `self.planted(...)` marks where a fault can be switched on."""

from collections.abc import Mapping
from pathlib import Path

from apophis_cli.demo.calls import Later, ServiceCall, ServiceReply, require
from apophis_cli.demo.faults import FAULTS
from apophis_cli.demo.service import Record, Service
from apophis_cli.values import Json

_FIRST_RATING = 1200


class Tournaments(Service):
    document = Path(__file__).with_name("tournaments.yaml")
    faults = FAULTS

    def seed(self, tenant: str) -> None:
        nifs = ("287654321", "298765432") if tenant == "a" else ("276543219", "265432198")
        for number, nif in enumerate(nifs, 1):
            self.table(tenant, "players")[nif] = {
                "playerNIF": nif,
                "name": f"Resident {number} of club {tenant}",
                "email": None,
                "rating": 1500 + number,
                "verified": True,
            }
        league = self._open(tenant, {"name": f"League of club {tenant}", "capacity": 4, "venue": "Main hall"})
        self._seat(tenant, league, nifs[0])

    def guest(self, handler: str, path: Mapping[str, str]) -> str | None:
        key = path.get("tournamentId", "")
        owner = self.owner("tournaments", int(key)) if key.isdecimal() and len(key) < 20 else None
        return (
            owner if self.planted("delete-without-token", handler == "delete_tournament" and owner) else None
        )

    def overlooks(self, handler: str, member: str, value: Json) -> bool:
        too_high = member == "rating" and isinstance(value, int) and value > _FIRST_RATING
        return self.planted("rating-unchecked", handler == "create_player" and too_high)

    def health(self, call: ServiceCall) -> ServiceReply:
        return ServiceReply(200, {"status": "ok"})

    # Players

    def list_players(self, call: ServiceCall) -> ServiceReply:
        stale = self.table(call.tenant, "deleted players")
        return ServiceReply(
            200, [_public(row) for row in (stale | self.table(call.tenant, "players")).values()]
        )

    def create_player(self, call: ServiceCall) -> ServiceReply:
        players, nif = self.table(call.tenant, "players"), call.body["playerNIF"]
        player = {"email": None, **call.body, "verified": False}
        if self.planted("duplicate-overwrites", nif in players and players[nif] != player):
            players[nif] = player
        require(nif not in players, "a player has this NIF already")
        player["verified"] = self.planted("self-verified", call.sent.get("verified") is True)
        players[nif] = player
        return ServiceReply(201, _public(player), {"Location": f"/players/{nif}"})

    def get_player(self, call: ServiceCall) -> ServiceReply:
        return ServiceReply(200, _public(self._player(call)))

    def update_player(self, call: ServiceCall) -> ServiceReply:
        player = self._player(call)
        if self.planted(
            "patch-resets-rating", "rating" not in call.body and player["rating"] != _FIRST_RATING
        ):
            player["rating"] = _FIRST_RATING
        player.update(call.body)
        return ServiceReply(
            200, dict(player) if self.planted("pin-shown", "pin" in player) else _public(player)
        )

    def delete_player(self, call: ServiceCall) -> ServiceReply:
        player, nif = self._player(call), call["playerNIF"]
        enrolled = self.where(call.tenant, "enrollments", playerNIF=nif)
        require(
            not enrolled or self.planted("enrolled-player-gone"), "the player is enrolled in a tournament"
        )
        del self.table(call.tenant, "players")[nif]
        if self.planted("deleted-still-listed"):
            self.table(call.tenant, "deleted players")[nif] = player
        return ServiceReply(204)

    def list_player_enrollments(self, call: ServiceCall) -> ServiceReply:
        return ServiceReply(
            200, self.where(call.tenant, "enrollments", playerNIF=self._player(call)["playerNIF"])
        )

    # Tournaments

    def list_tournaments(self, call: ServiceCall) -> ServiceReply:
        rows = self.where(call.tenant, "tournaments")
        wanted = [row for row in rows if call["status"] in (None, row["status"])]
        return ServiceReply(200, rows if self.planted("filter-ignored", wanted != rows) else wanted)

    def create_tournament(self, call: ServiceCall) -> ServiceReply:
        if self.planted("crash-on-accent", not (call.body.get("venue") or "").isascii()):
            return ServiceReply(500, {"error": "'ascii' codec can't encode the venue"})
        tournament = self._open(call.tenant, call.body)
        return ServiceReply(201, tournament, {"Location": f"/tournaments/{tournament['tournamentId']}"})

    def get_tournament(self, call: ServiceCall) -> ServiceReply:
        owner = self.owner("tournaments", call["tournamentId"]) or call.tenant
        if self.planted("tenant-leak", owner != call.tenant):
            return ServiceReply(200, self.find(owner, "tournaments", call["tournamentId"]))
        return ServiceReply(200, self._tournament(call))

    def replace_tournament(self, call: ServiceCall) -> ServiceReply:
        tournament = self._tournament(call)
        require(tournament["status"] == "open", "the tournament has started")
        require(call.body["capacity"] >= tournament["enrolled"], "more players than that are enrolled")
        tournament.update({"venue": None} | call.body)
        for key, other in self.table(call.tenant, "tournaments").items():
            spills = other["name"] != tournament["name"] and not self.is_seeded(
                call.tenant, "tournaments", key
            )
            if self.planted("rename-spills", spills):
                other["name"] = tournament["name"]
                break
        return ServiceReply(200, tournament)

    def delete_tournament(self, call: ServiceCall) -> ServiceReply:
        key = self._tournament(call)["tournamentId"]
        for enrollment in self.where(call.tenant, "enrollments", tournamentId=key):
            del self.table(call.tenant, "enrollments")[key, enrollment["playerNIF"]]
            if self.planted("orphan-enrollment"):
                self.table(call.tenant, "orphans")[key, enrollment["playerNIF"]] = enrollment
        del self.table(call.tenant, "tournaments")[key]
        return ServiceReply(204)

    def get_capacity(self, call: ServiceCall) -> ServiceReply:
        return ServiceReply(200, self._tournament(call)["capacity"])

    def start_tournament(self, call: ServiceCall) -> ServiceReply:
        tournament = self._tournament(call)
        require(tournament["status"] == "open", "the tournament has started")
        require(tournament["enrolled"] >= 2, "a tournament needs two players")
        tournament["status"] = "running"
        return ServiceReply(200, tournament)

    def finish_tournament(self, call: ServiceCall) -> ServiceReply:
        tournament = self._tournament(call)
        require(tournament["status"] == "running", "the tournament is not running")
        tournament["status"] = "open" if self.planted("finish-reopens") else "finished"
        return ServiceReply(200, tournament)

    # Enrollments

    def list_enrollments(self, call: ServiceCall) -> ServiceReply:
        key = self._tournament(call)["tournamentId"]
        return ServiceReply(200, self.where(call.tenant, "enrollments", tournamentId=key))

    def enroll(self, call: ServiceCall) -> ServiceReply | Later:
        tournament, nif = self._tournament(call), call.body["playerNIF"]
        self.find(call.tenant, "players", nif, missing=422)
        taken = (tournament["tournamentId"], nif) in self.table(call.tenant, "enrollments")
        require(not taken, "the player is enrolled already")
        free = tournament["capacity"] - tournament["enrolled"]
        is_open = tournament["status"] == "open"
        late = tournament["status"] == "running" and free > 0
        require(is_open or self.planted("late-enrollment", late), "the tournament has started")
        require(free > 0 or self.planted("over-full", free == 0), "the tournament is full")
        require(not self.planted("last-seat-refused", free == 1), "the tournament is full")
        if self.fault == "last-seat-race" and free == 1:
            return Later(lambda: self._seat(call.tenant, tournament, nif))
        return self._seat(call.tenant, tournament, nif)

    def get_enrollment(self, call: ServiceCall) -> ServiceReply:
        key = call["tournamentId"], call["playerNIF"]
        if orphan := self.table(call.tenant, "orphans").get(key):
            return ServiceReply(200, orphan)
        self._tournament(call)
        elsewhere = self.where(call.tenant, "enrollments", playerNIF=call["playerNIF"])
        if self.planted("any-tournament", elsewhere and key not in self.table(call.tenant, "enrollments")):
            return ServiceReply(200, elsewhere[0])
        return ServiceReply(200, self.find(call.tenant, "enrollments", key))

    def withdraw(self, call: ServiceCall) -> ServiceReply:
        tournament, key = self._tournament(call), (call["tournamentId"], call["playerNIF"])
        self.find(call.tenant, "enrollments", key)
        require(tournament["status"] != "running", "the tournament is being played")
        del self.table(call.tenant, "enrollments")[key]
        if not self.planted("withdrawal-keeps-seat"):
            tournament["enrolled"] -= 1
        return ServiceReply(204)

    def _player(self, call: ServiceCall) -> Record:
        return self.find(call.tenant, "players", call["playerNIF"])

    def _tournament(self, call: ServiceCall) -> Record:
        return self.find(call.tenant, "tournaments", call["tournamentId"])

    def _open(self, tenant: str, members: Record) -> Record:
        key = self.next_id()
        tournament = {"tournamentId": key, "venue": None, **members, "status": "open", "enrolled": 0}
        self.table(tenant, "tournaments")[key] = tournament
        return tournament

    def _seat(self, tenant: str, tournament: Record, nif: str) -> ServiceReply:
        key = tournament["tournamentId"]
        self.planted("last-seat-race", tournament["enrolled"] >= tournament["capacity"])
        enrollment = self.table(tenant, "enrollments")[key, nif] = {"tournamentId": key, "playerNIF": nif}
        tournament["enrolled"] += 1
        return ServiceReply(201, enrollment, {"Location": f"/tournaments/{key}/enrollments/{nif}"})


def _public(player: Record) -> Record:
    return {name: value for name, value in player.items() if name != "pin"}
