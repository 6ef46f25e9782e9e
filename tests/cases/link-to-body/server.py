from rig import has_text


class Service:
    def __init__(self):
        self.offers = set()

    def __call__(self, call):
        if call.path == "/quotes" and has_text(call.json, "title"):
            offer = f"{(len(self.offers) + 1) * 2654435761:x}"
            self.offers.add(offer)
            return 200, {"offer": offer, "price": 5}
        if (
            call.path == "/acceptances"
            and has_text(call.json, "voucher")
            and call.json["voucher"] in self.offers
        ):
            return 200, {"price": 5}
        return 422, {"error": "refused"}
