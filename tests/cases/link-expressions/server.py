# The first segment of each linked operation's path, and its operationId.
LINKED = {
    "apples": "fromBody",
    "bikes": "fromNested",
    "cars": "fromHeader",
    "stations": "fromRead",
    "download": "toQuery",
    "guarded": "toHeader",
    "ships": "embedded",
    "wagons": "secondKey",
}


class Service:
    def __init__(self):
        self.tickets, self.trains, self.reached = {}, {}, set()

    def ticket(self, target, prefix=""):
        """A new ticket, which `target` will take with `prefix` before it."""
        ticket = f"t{(len(self.tickets) + 1) * 2654435761 % 2**32:08x}"
        self.tickets[prefix + ticket] = target
        return ticket

    def __call__(self, call):  # noqa: C901
        match call.method, *call.parts:
            case "POST", "apples":
                return 201, {"ticket": self.ticket("apples")}
            case "POST", "bikes":
                return 201, {"colour": "red", "meta": {"tracking": {"ticket": self.ticket("bikes")}}}
            case "POST", "cars":
                return 201, {}, {"X-Ticket": self.ticket("cars")}
            case "GET", "forecast":
                return 200, {"nearest": self.ticket("stations")}
            case "POST", "exports":
                return 201, {"ticket": self.ticket("download")}
            case "POST", "locks":
                return 201, {"ticket": self.ticket("guarded")}
            case "POST", "ships":
                return 201, {"ticket": self.ticket("ships", prefix="S-")}
            case "POST", "trains":
                key = str(len(self.trains) + 1)
                self.trains[key] = {"id": key, "first": self.ticket("wagons")}
                return 201, self.trains[key]
            case "GET", "trains", key if key in self.trains:
                return 200, self.trains[key]
            case "GET", "download":
                return self.redeem("download", call.query.get("ref"))
            case "GET", "guarded":
                return self.redeem("guarded", call.headers.get("x-ref"))
            case "GET", target, ticket:
                return self.redeem(target, ticket)
        return 404, {"error": "not found"}

    def redeem(self, target, ticket):
        if self.tickets.get(ticket) != target:
            return 404, {"error": "not found"}
        self.reached.add(LINKED[target])
        return 200, {}
