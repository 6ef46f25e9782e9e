openapi: 3.1.0
info: {title: Shop, version: "1"}
security: [{bearer: []}]
x-invariants:
  - for p in response_body(GET /products?limit=100).data :- p.stock >= 0

paths:
  /products:
    get:
      operationId: listProducts
      parameters: [{$ref: "#/components/parameters/limit"}, {$ref: "#/components/parameters/offset"}]
      x-ensures:
        - response_body(this).data.length <= response_body(this).meta.limit
      responses:
        "200":
          description: A page of products, oldest first
          content:
            application/json:
              schema:
                type: object
                required: [data, meta]
                properties:
                  data: {type: array, items: {$ref: "#/components/schemas/Product"}}
                  meta: {$ref: "#/components/schemas/Page"}
        4XX: {$ref: "#/components/responses/Errors"}
    post:
      operationId: createProduct
      x-requires:
        - response_code(GET /products/{sku}) == 404
      x-ensures:
        - status:201
      requestBody:
        required: true
        content:
          application/json:
            schema:
              type: object
              additionalProperties: false
              required: [sku, name, price, stock]
              properties:
                sku: {$ref: "#/components/schemas/Sku"}
                name: {$ref: "#/components/schemas/Name"}
                price: {$ref: "#/components/schemas/Price"}
                cost: {$ref: "#/components/schemas/Price", writeOnly: true}
                stock: {type: number, minimum: 0, maximum: 500, multipleOf: 0.1, description: In kilograms}
                tags: {$ref: "#/components/schemas/Tags", default: []}
                active: {type: boolean, default: true}
      responses:
        "201": {$ref: "#/components/responses/Product"}
        4XX: {$ref: "#/components/responses/Errors"}

  /products/{sku}:
    parameters: [{$ref: "#/components/parameters/sku"}]
    get:
      operationId: getProduct
      responses:
        "200": {$ref: "#/components/responses/Product"}
        4XX: {$ref: "#/components/responses/Errors"}
    patch:
      operationId: updateProduct
      requestBody:
        required: true
        content:
          application/json:
            schema:
              type: object
              additionalProperties: false
              properties:
                name: {$ref: "#/components/schemas/Name"}
                price: {$ref: "#/components/schemas/Price"}
                tags: {$ref: "#/components/schemas/Tags"}
                active: {type: boolean}
      responses:
        "200": {$ref: "#/components/responses/Product"}
        4XX: {$ref: "#/components/responses/Errors"}
    delete:
      operationId: deleteProduct
      x-requires:
        - response_code(GET /products/{sku}) == 200
        - response_body(GET /orders?sku={sku}).meta.total == 0
      responses:
        "204": {description: Deleted}
        4XX: {$ref: "#/components/responses/Errors"}

  /products/{sku}/restock:
    parameters: [{$ref: "#/components/parameters/sku"}]
    post:
      operationId: restock
      x-ensures:
        - >-
          response_body(this).data.stock ==
          previous(response_body(GET /products/{sku}).data.stock) + request_body(this).quantity
      requestBody:
        required: true
        content:
          application/json:
            schema:
              type: object
              required: [quantity]
              properties:
                quantity: {$ref: "#/components/schemas/Quantity"}
      responses:
        "200": {$ref: "#/components/responses/Product"}
        4XX: {$ref: "#/components/responses/Errors"}

  /customers:
    get:
      operationId: listCustomers
      responses:
        "200":
          description: Every customer
          content:
            application/json:
              schema:
                type: object
                required: [data]
                properties:
                  data: {type: array, items: {$ref: "#/components/schemas/Customer"}}
        4XX: {$ref: "#/components/responses/Errors"}
    post:
      operationId: createCustomer
      x-ensures:
        - response_body(this).data.tier == "basic"
      requestBody:
        required: true
        content: {application/json: {schema: {$ref: "#/components/schemas/Customer"}}}
      responses:
        "201": {$ref: "#/components/responses/Customer"}
        4XX: {$ref: "#/components/responses/Errors"}

  /customers/{customerId}:
    parameters: [{name: customerId, in: path, required: true, schema: {$ref: "#/components/schemas/Uuid"}}]
    get:
      operationId: getCustomer
      responses:
        "200": {$ref: "#/components/responses/Customer"}
        4XX: {$ref: "#/components/responses/Errors"}
    patch:
      operationId: updateCustomer
      requestBody:
        required: true
        content:
          application/json:
            schema:
              type: object
              properties:
                name: {$ref: "#/components/schemas/Name"}
                phone: {$ref: "#/components/schemas/Phone"}
                tier: {$ref: "#/components/schemas/Tier"}
      responses:
        "200": {$ref: "#/components/responses/Customer"}
        4XX: {$ref: "#/components/responses/Errors"}
    delete:
      operationId: deleteCustomer
      x-requires:
        - response_code(GET /customers/{customerId}) == 200
        - response_body(GET /orders?customerId={customerId}).meta.total == 0
      responses:
        "204": {description: Deleted}
        4XX: {$ref: "#/components/responses/Errors"}

  /orders:
    get:
      operationId: listOrders
      parameters:
        - {$ref: "#/components/parameters/limit"}
        - {$ref: "#/components/parameters/offset"}
        - {name: customerId, in: query, schema: {$ref: "#/components/schemas/Uuid"}}
        - {name: sku, in: query, schema: {$ref: "#/components/schemas/Sku"}}
      responses:
        "200":
          description: A page of orders, oldest first
          content:
            application/json:
              schema:
                type: object
                required: [data, meta]
                properties:
                  data: {type: array, items: {$ref: "#/components/schemas/Order"}}
                  meta: {$ref: "#/components/schemas/Page"}
        4XX: {$ref: "#/components/responses/Errors"}
    post:
      operationId: createOrder
      description: The order's quantities leave the stock at once.
      x-requires:
        - response_code(GET /customers/{customerId}) == 200
        - for a, b in request_body(this).lines :- a.sku != b.sku
        - for l in request_body(this).lines :- response_body(GET /products/{l.sku}).data.active == true
        - for l in request_body(this).lines :- l.quantity <= response_body(GET /products/{l.sku}).data.stock
      x-ensures:
        - response_body(this).data.status == "draft"
        - >-
          for l in request_body(this).lines :-
            response_body(GET /products/{l.sku}).data.stock ==
            previous(response_body(GET /products/{l.sku}).data.stock) - l.quantity
        - for l in response_body(this).data.lines :- l.amount == l.unitPrice * l.quantity
        - response_body(this).data.total == sum(response_body(this).data.lines[*].amount)
      requestBody:
        required: true
        content: {application/json: {schema: {$ref: "#/components/schemas/Order"}}}
      responses:
        "201": {$ref: "#/components/responses/Order"}
        4XX: {$ref: "#/components/responses/Errors"}

  /orders/{orderId}:
    parameters: [{$ref: "#/components/parameters/orderId"}]
    get:
      operationId: getOrder
      responses:
        "200": {$ref: "#/components/responses/Order"}
        4XX: {$ref: "#/components/responses/Errors"}
    delete:
      operationId: deleteOrder
      description: A draft's quantities return to the stock.
      x-requires:
        - response_body(GET /orders/{orderId}).data.status in ["draft", "cancelled", "delivered"]
        - response_body(GET /invoices?orderId={orderId}).meta.total == 0
      x-ensures:
        - response_code(GET /orders/{orderId}) == 404
      responses:
        "204": {description: Deleted}
        4XX: {$ref: "#/components/responses/Errors"}

  /orders/{orderId}/checkout:
    parameters: [{$ref: "#/components/parameters/orderId"}]
    post:
      operationId: checkout
      x-requires:
        - response_body(GET /orders/{orderId}).data.status == "draft"
      x-ensures:
        - response_body(GET /orders/{orderId}).data.status == "placed"
        - response_body(this).data.amount == response_body(GET /orders/{orderId}).data.total
        - response_code(GET /invoices/{response_body(this).data.id}) == 200
      requestBody:
        required: true
        content: {application/json: {schema: {$ref: "#/components/schemas/Invoice"}}}
      responses:
        "201": {$ref: "#/components/responses/Invoice"}
        4XX: {$ref: "#/components/responses/Errors"}

  /orders/{orderId}/ship:
    parameters: [{$ref: "#/components/parameters/orderId"}]
    post:
      operationId: ship
      x-requires:
        - response_body(GET /orders/{orderId}).data.status == "placed"
      x-ensures:
        - response_body(GET /orders/{orderId}).data.status == "shipped"
      responses:
        "200": {$ref: "#/components/responses/Order"}
        4XX: {$ref: "#/components/responses/Errors"}

  /orders/{orderId}/deliver:
    parameters: [{$ref: "#/components/parameters/orderId"}]
    post:
      operationId: deliver
      x-requires:
        - response_body(GET /orders/{orderId}).data.status == "shipped"
      x-ensures:
        - response_body(this).data.status == "delivered"
      responses:
        "200": {$ref: "#/components/responses/Order"}
        4XX: {$ref: "#/components/responses/Errors"}

  /orders/{orderId}/cancel:
    parameters: [{$ref: "#/components/parameters/orderId"}]
    post:
      operationId: cancel
      x-requires:
        - >-
          response_body(GET /orders/{orderId}).data.status == "draft" ||
          response_body(GET /orders/{orderId}).data.status == "placed"
      x-ensures:
        - response_body(this).data.status == "cancelled"
        - >-
          for l in response_body(GET /orders/{orderId}).data.lines :-
            response_body(GET /products/{l.sku}).data.stock ==
            previous(response_body(GET /products/{l.sku}).data.stock) + l.quantity
      responses:
        "200": {$ref: "#/components/responses/Order"}
        4XX: {$ref: "#/components/responses/Errors"}

  /invoices:
    get:
      operationId: listInvoices
      parameters:
        - {$ref: "#/components/parameters/limit"}
        - {$ref: "#/components/parameters/offset"}
        - {name: orderId, in: query, schema: {$ref: "#/components/schemas/Uuid"}}
      responses:
        "200":
          description: A page of invoices, oldest first
          content:
            application/json:
              schema:
                type: object
                required: [data, meta]
                properties:
                  data: {type: array, items: {$ref: "#/components/schemas/Invoice"}}
                  meta: {$ref: "#/components/schemas/Page"}
        4XX: {$ref: "#/components/responses/Errors"}

  /invoices/{invoiceId}:
    parameters: [{name: invoiceId, in: path, required: true, schema: {$ref: "#/components/schemas/Uuid"}}]
    get:
      operationId: getInvoice
      responses:
        "200": {$ref: "#/components/responses/Invoice"}
        4XX: {$ref: "#/components/responses/Errors"}
    delete:
      operationId: deleteInvoice
      responses:
        "204": {description: Deleted}
        4XX: {$ref: "#/components/responses/Errors"}

components:
  securitySchemes:
    bearer: {type: http, scheme: bearer}
  parameters:
    sku: {name: sku, in: path, required: true, schema: {$ref: "#/components/schemas/Sku"}}
    orderId: {name: orderId, in: path, required: true, schema: {$ref: "#/components/schemas/Uuid"}}
    limit: {name: limit, in: query, schema: {type: integer, minimum: 1, maximum: 100, default: 5}}
    offset: {name: offset, in: query, schema: {type: integer, minimum: 0, maximum: 100000, default: 0}}
  responses:
    Product:
      description: The product
      content:
        application/json:
          schema: {type: object, required: [data], properties: {data: {$ref: "#/components/schemas/Product"}}}
    Customer:
      description: The customer
      content:
        application/json:
          schema: {type: object, required: [data], properties: {data: {$ref: "#/components/schemas/Customer"}}}
    Order:
      description: The order
      content:
        application/json:
          schema: {type: object, required: [data], properties: {data: {$ref: "#/components/schemas/Order"}}}
    Invoice:
      description: The invoice
      content:
        application/json:
          schema: {type: object, required: [data], properties: {data: {$ref: "#/components/schemas/Invoice"}}}
    Errors:
      description: Refused
      content:
        application/json:
          schema:
            type: object
            required: [errors]
            properties:
              errors: {type: array, items: {type: object, properties: {detail: {type: string}}}}
  schemas:
    Uuid: {type: string, format: uuid}
    Sku: {type: string, pattern: "^[A-Z]{3}-[0-9]{4}$"}
    Name: {type: string, minLength: 1, maxLength: 50}
    Price: {type: number, minimum: 0.01, maximum: 9999.99, multipleOf: 0.01}
    Quantity: {type: number, minimum: 0.1, maximum: 100, multipleOf: 0.1}
    Tags: {type: array, maxItems: 4, uniqueItems: true, items: {type: string, minLength: 1, maxLength: 12}}
    Phone: {type: [string, "null"], pattern: "^555-01[0-9]{2}$"}
    Tier: {type: string, enum: [basic, silver, gold], readOnly: true}
    Page:
      type: object
      required: [total, offset, limit]
      properties: {total: {type: integer}, offset: {type: integer}, limit: {type: integer}}
    Product:
      type: object
      required: [sku, name, price, stock, tags, active]
      properties:
        sku: {$ref: "#/components/schemas/Sku"}
        name: {$ref: "#/components/schemas/Name"}
        price: {$ref: "#/components/schemas/Price"}
        cost: {type: number, writeOnly: true}
        stock: {type: number}
        tags: {$ref: "#/components/schemas/Tags"}
        active: {type: boolean}
    Customer:
      type: object
      required: [id, name, tier]
      properties:
        id: {type: string, format: uuid, readOnly: true}
        name: {$ref: "#/components/schemas/Name"}
        phone: {$ref: "#/components/schemas/Phone"}
        tier: {$ref: "#/components/schemas/Tier"}
    Order:
      type: object
      required: [id, customerId, lines, total, status]
      properties:
        id: {type: string, format: uuid, readOnly: true}
        customerId: {$ref: "#/components/schemas/Uuid"}
        note: {type: string, maxLength: 200}
        lines:
          type: array
          minItems: 1
          maxItems: 3
          items:
            type: object
            required: [sku, quantity, unitPrice, amount]
            properties:
              sku: {$ref: "#/components/schemas/Sku"}
              quantity: {$ref: "#/components/schemas/Quantity"}
              unitPrice: {type: number, readOnly: true}
              amount: {type: number, readOnly: true}
        total: {type: number, readOnly: true}
        status: {type: string, enum: [draft, placed, shipped, delivered, cancelled], readOnly: true}
    Invoice:
      type: object
      required: [id, orderId, amount, payment]
      properties:
        id: {type: string, format: uuid, readOnly: true}
        orderId: {type: string, format: uuid, readOnly: true}
        amount: {type: number, readOnly: true}
        payment: {type: string, enum: [card, transfer]}
