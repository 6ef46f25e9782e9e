"""A shop: envelopes, UUIDs and SKUs, paged lists, decimal stock, and orders with five states."""

import uuid
from pathlib import Path

from apophis_cli.demo.calls import Later, ServiceReply, require
from apophis_cli.demo.faults import fault_table
from apophis_cli.demo.service import Service
from tests.services.kit import exact, runner, without

DOCUMENT = Path(__file__).with_name("shop.yaml")
FAULTS = fault_table("""
crash-on-fullest-tags    server-error            bare     1 A product with as many tags as allowed gets a 500
cost-shown               response                bare     2 Restocking shows the writeOnly cost
price-loses-cent         read-back               bare     1 A price like 19.99 is truncated as a float
false-is-default         read-back               bare     1 `active: false` is taken for missing
null-ignored             read-back               bare     2 A PATCH cannot clear a customer's phone
empty-tags-ignored       read-back               bare     2 A PATCH cannot empty a product's tags
tier-by-client           read-only               bare     2 A PATCH can set the readOnly tier
deleted-customer-answers gone                    bare     2 A deleted customer can still be read
phoneless-unlisted       listed                  bare     1 A customer without a phone is not listed
foreign-patch            isolation               bare     2 One tenant can change the other's customers
restock-without-token    auth                    bare     2 Restocking needs no token
zero-quantity            precondition,response   bare     3 A line with quantity 0 is accepted
refusal-takes-stock      untouched               contract 4 A refused order takes its first line's stock
exact-stock-refused      refusal                 contract 3 All that is in stock cannot be ordered
oversold                 precondition,invariant  contract 3 A tenth more than the stock can be ordered
second-line-free         postcondition           contract 4 Only the first line lowers the stock
float-stock              postcondition           contract 3 Stock is subtracted in binary floats
total-skips-third        postcondition           contract 5 The total leaves out the third line
placed-keeps-stock       postcondition           contract 5 Cancelling after checkout returns no stock
cancelled-ships          precondition            contract 5 A cancelled order can be shipped
shipped-deleted          precondition            contract 7 A shipped order can be deleted
double-checkout          precondition            contract 5 A placed order can be checked out again
inactive-sold            precondition            contract 3 An inactive product can be ordered
stock-race               race,invariant          contract 4 Two orders at once both get the last stock
page-too-long            postcondition           contract 1 A page of products has one row too many
""")


class Shop(Service):
    document = DOCUMENT
    faults = FAULTS

    def seed(self, tenant):
        for number in range(6):
            sku = f"HOU-{7310 + number}"
            self.table(tenant, "products")[sku] = {
                "sku": sku,
                "name": f"House blend {number} of shop {tenant}",
                "price": 12.5,
                "stock": 40.5,
                "tags": ["house"],
                "active": True,
            }
        customer = self._add(
            tenant, "customers", name=f"Regular of shop {tenant}", phone="555-0100", tier="gold"
        )
        self._place(tenant, {"customerId": customer["id"], "lines": [{"sku": "HOU-7310", "quantity": 1.5}]})

    def guest(self, handler, path):
        owner = self.owner("products", path.get("sku"))
        return owner if self.planted("restock-without-token", handler == "restock" and owner) else None

    def overlooks(self, handler, member, value):
        return self.planted(
            "zero-quantity", member.endswith(".quantity") and value == 0 and value is not False
        )

    def refuse(self, refusal):
        return ServiceReply(refusal.status, {"errors": [{"detail": refusal.reason}]}, refusal.headers)

    # Products

    def list_products(self, call):
        rows = [without(row, "cost") for row in self.where(call.tenant, "products")]
        return _page(call, rows, self.planted("page-too-long", len(rows) > call["offset"] + call["limit"]))

    def create_product(self, call):
        product = dict(call.body)
        require(product["sku"] not in self.table(call.tenant, "products"), "the SKU is taken")
        if self.planted("crash-on-fullest-tags", len(product["tags"]) == 4):
            return ServiceReply(500, {"errors": [{"detail": "index out of range"}]})
        truncated = int(product["price"] * 100) / 100
        if self.planted("price-loses-cent", truncated != product["price"]):
            product["price"] = truncated
        product["active"] = product["active"] or self.planted("false-is-default")
        self.table(call.tenant, "products")[product["sku"]] = product
        return _one(without(product, "cost"), 201)

    def get_product(self, call):
        return _one(without(self.find(call.tenant, "products", call["sku"]), "cost"))

    def update_product(self, call):
        product = self.find(call.tenant, "products", call["sku"])
        ignored = self.planted("empty-tags-ignored", call.body.get("tags") == [] and product["tags"])
        product.update(without(call.body, "tags") if ignored else call.body)
        return _one(without(product, "cost"))

    def delete_product(self, call):
        self.find(call.tenant, "products", call["sku"])
        require(not self._orders(call), "an order has this product")
        del self.table(call.tenant, "products")[call["sku"]]
        return ServiceReply(204)

    def restock(self, call):
        product = self.find(call.tenant, "products", call["sku"])
        _add_stock(product, call.body["quantity"])
        return _one(product if self.planted("cost-shown", "cost" in product) else without(product, "cost"))

    # Customers

    def list_customers(self, call):
        rows = self.where(call.tenant, "customers")
        return _one([row for row in rows if not self.planted("phoneless-unlisted", row["phone"] is None)])

    def create_customer(self, call):
        return _one(self._add(call.tenant, "customers", **{"phone": None} | call.body, tier="basic"), 201)

    def get_customer(self, call):
        ghost = self.table(call.tenant, "ghosts").get(call["customerId"])
        return _one(ghost or self.find(call.tenant, "customers", call["customerId"]))

    def update_customer(self, call):
        owner = self.owner("customers", call["customerId"]) or call.tenant
        tenant = owner if self.planted("foreign-patch", owner != call.tenant) else call.tenant
        customer = self.find(tenant, "customers", call["customerId"])
        ignored = self.planted("null-ignored", call.body.get("phone", "") is None and customer["phone"])
        customer.update(without(call.body, "phone") if ignored else call.body)
        if self.planted("tier-by-client", call.sent.get("tier") in ("silver", "gold")):
            customer["tier"] = call.sent["tier"]
        return _one(customer)

    def delete_customer(self, call):
        customer = self.find(call.tenant, "customers", call["customerId"])
        require(not self._orders(call), "the customer has orders")
        del self.table(call.tenant, "customers")[customer["id"]]
        if self.planted("deleted-customer-answers"):
            self.table(call.tenant, "ghosts")[customer["id"]] = customer
        return ServiceReply(204)

    # Orders

    def list_orders(self, call):
        return _page(call, self._orders(call))

    def create_order(self, call):
        lines = call.body["lines"]
        self.find(call.tenant, "customers", call.body["customerId"], missing=422)
        require(len({line["sku"] for line in lines}) == len(lines), "a product is on two lines", 422)
        products = [self.find(call.tenant, "products", line["sku"], missing=422) for line in lines]
        require(all(row["active"] for row in products) or self.planted("inactive-sold"), "not for sale")
        spare = [
            exact(row["stock"]) - exact(line["quantity"]) for row, line in zip(products, lines, strict=True)
        ]
        if self.planted("refusal-takes-stock", spare[0] >= 0 > min(spare)):
            _add_stock(products[0], -lines[0]["quantity"])
        require(min(spare) >= 0 or self.planted("oversold", min(spare) == exact(-0.1)), "not enough stock")
        require(not self.planted("exact-stock-refused", min(spare) == 0), "not enough stock")
        if self.fault == "stock-race" and min(spare) < max(exact(line["quantity"]) for line in lines):
            return Later(lambda: self._place(call.tenant, call.body))
        return self._place(call.tenant, call.body)

    def get_order(self, call):
        return _one(self._order(call))

    def delete_order(self, call):
        order = self._order(call)
        require(not self.where(call.tenant, "invoices", orderId=order["id"]), "the order has an invoice")
        if not self.planted("shipped-deleted", order["status"] == "shipped"):
            _require_status(order, "draft", "cancelled", "delivered")
        if order["status"] == "draft":
            self._return_stock(call.tenant, order)
        del self.table(call.tenant, "orders")[order["id"]]
        return ServiceReply(204)

    def checkout(self, call):
        order = self._order(call)
        if not self.planted("double-checkout", order["status"] == "placed"):
            _require_status(order, "draft")
        order["status"] = "placed"
        invoice = self._add(call.tenant, "invoices", orderId=order["id"], amount=order["total"], **call.body)
        return _one(invoice, 201)

    def ship(self, call):
        order = self._order(call)
        if not self.planted("cancelled-ships", order["status"] == "cancelled"):
            _require_status(order, "placed")
        order["status"] = "shipped"
        return _one(order)

    def deliver(self, call):
        order = self._order(call)
        _require_status(order, "shipped")
        order["status"] = "delivered"
        return _one(order)

    def cancel(self, call):
        order = self._order(call)
        _require_status(order, "draft", "placed")
        if not self.planted("placed-keeps-stock", order["status"] == "placed"):
            self._return_stock(call.tenant, order)
        order["status"] = "cancelled"
        return _one(order)

    # Invoices

    def list_invoices(self, call):
        rows = self.where(call.tenant, "invoices")
        return _page(call, [row for row in rows if call["orderId"] in (None, row["orderId"])])

    def get_invoice(self, call):
        return _one(self.find(call.tenant, "invoices", call["invoiceId"]))

    def delete_invoice(self, call):
        self.find(call.tenant, "invoices", call["invoiceId"])
        del self.table(call.tenant, "invoices")[call["invoiceId"]]
        return ServiceReply(204)

    def _add(self, tenant, table, **members):
        key = str(uuid.uuid5(uuid.NAMESPACE_OID, str(self.next_id())))
        row = self.table(tenant, table)[key] = {"id": key, **members}
        return row

    def _order(self, call):
        return self.find(call.tenant, "orders", call["orderId"])

    def _orders(self, call):
        return [
            order
            for order in self.where(call.tenant, "orders")
            if call["customerId"] in (None, order["customerId"])
            and call["sku"] in (None, *(line["sku"] for line in order["lines"]))
        ]

    def _place(self, tenant, body):
        lines = [self._take(tenant, line, index) for index, line in enumerate(body["lines"])]
        counted = lines[:2] if self.planted("total-skips-third", len(lines) == 3) else lines
        total = float(sum(exact(line["amount"]) for line in counted))
        return _one(self._add(tenant, "orders", **body | {"lines": lines}, total=total, status="draft"), 201)

    def _take(self, tenant, line, index):
        product = self.table(tenant, "products")[line["sku"]]
        binary = product["stock"] - line["quantity"]
        if not self.planted("second-line-free", index > 0):
            _add_stock(product, -line["quantity"])
        if self.planted("float-stock", binary != product["stock"]):
            product["stock"] = binary
        self.planted("stock-race", product["stock"] < 0)
        amount = float(exact(product["price"]) * exact(line["quantity"]))
        return line | {"unitPrice": product["price"], "amount": amount}

    def _return_stock(self, tenant, order):
        for line in order["lines"]:
            _add_stock(self.table(tenant, "products")[line["sku"]], line["quantity"])


def _one(data, status=200):
    return ServiceReply(status, {"data": data})


def _page(call, rows, extra=0):
    start, limit = call["offset"], call["limit"]
    meta = {"total": len(rows), "offset": start, "limit": limit}
    return ServiceReply(200, {"data": rows[start : start + limit + extra], "meta": meta})


def _add_stock(product, quantity):
    product["stock"] = float(exact(product["stock"]) + exact(quantity))


def _require_status(order, *allowed):
    require(order["status"] in allowed, f"the order is {order['status']}")


running = runner(Shop)
