# The API that docs/cookbook.md writes its rules for. It has no contracts of its own.
openapi: 3.1.0
info: {title: Cookbook, version: "1"}
paths:
  /tasks:
    get:
      parameters:
        - {name: status, in: query, schema: {enum: [open, closed]}}
        - {name: sort, in: query, schema: {enum: [priority, -priority]}}
        - {name: limit, in: query, schema: {type: integer, minimum: 1, maximum: 50, default: 10}}
        - {name: offset, in: query, schema: {type: integer, minimum: 0, maximum: 1000, default: 0}}
      responses:
        "200":
          description: A page
          content:
            application/json:
              schema:
                type: object
                required: [items, total]
                properties:
                  items: {type: array, items: {$ref: "#/components/schemas/Task"}}
                  total: {type: integer}
    post: &add-task
      requestBody: {$ref: "#/components/requestBodies/Task"}
      responses: {"201": &task {description: It, content: {application/json: {schema: {$ref: "#/components/schemas/Task"}}}}}
  /tasks/{id}:
    parameters: &id [{name: id, in: path, required: true, schema: {type: integer}}]
    get:
      parameters: [{name: If-None-Match, in: header, schema: {type: string}}]
      responses: {"200": *task, "304": {description: Not modified}}
    patch:
      parameters: [{name: If-Match, in: header, schema: {type: string}}]
      requestBody: {$ref: "#/components/requestBodies/Change"}
      responses: {"200": *task}
    delete: &delete {responses: {"204": {description: Gone}}}
  /tasks/{id}/rename:
    parameters: *id
    post:
      requestBody: {$ref: "#/components/requestBodies/Name"}
      responses: {"200": *task}
  /projects:
    post:
      requestBody: {$ref: "#/components/requestBodies/Name"}
      responses: {"201": &project {description: It, content: {application/json: {schema: {$ref: "#/components/schemas/Project"}}}}}
  /projects/{id}: {parameters: *id, get: {responses: {"200": *project}}, delete: *delete}
  /projects/{id}/tasks:
    parameters: *id
    get:
      responses:
        "200": {description: All, content: {application/json: {schema: {type: array, items: {$ref: "#/components/schemas/Task"}}}}}
    post:
      requestBody: {$ref: "#/components/requestBodies/Task"}
      responses: {"201": *task}
  /projects/{id}/publish: {parameters: *id, post: {responses: {"200": *project}}}
  /projects/{id}/archive: {parameters: *id, post: {responses: {"200": *project}}}
  /users:
    post:
      requestBody: {$ref: "#/components/requestBodies/User"}
      responses: {"201": &user {description: It, content: {application/json: {schema: {$ref: "#/components/schemas/User"}}}}}
  /users/{id}: {parameters: *id, get: {responses: {"200": *user}}, delete: *delete}
  /orders:
    post:
      requestBody: {$ref: "#/components/requestBodies/Order"}
      responses: {"201": &order {description: It, content: {application/json: {schema: {$ref: "#/components/schemas/Order"}}}}}
  /orders/{id}: {parameters: *id, get: {responses: {"200": *order}}, delete: *delete}
  /orders/{id}/pay: {parameters: *id, post: {responses: {"200": *order}}}
  /orders/{id}/ship: {parameters: *id, post: {responses: {"200": *order}}}
  /accounts:
    post:
      responses: {"201": &account {description: It, content: {application/json: {schema: {$ref: "#/components/schemas/Account"}}}}}
  /accounts/{id}: {parameters: *id, get: {responses: {"200": *account}}, delete: *delete}
  /accounts/{id}/deposits:
    parameters: *id
    post:
      requestBody: {$ref: "#/components/requestBodies/Deposit"}
      responses: {"200": *account}
  /accounts/{id}/payouts:
    parameters: *id
    post:
      parameters: [{name: Idempotency-Key, in: header, schema: {type: string, format: uuid}}]
      requestBody: {$ref: "#/components/requestBodies/Deposit"}
      responses: {"200": *account}
  /transfers:
    post:
      requestBody: {$ref: "#/components/requestBodies/Transfer"}
      responses: {"200": {description: Done}}
  /jobs:
    post:
      requestBody: {$ref: "#/components/requestBodies/Job"}
      responses: {"201": &job {description: It, content: {application/json: {schema: {$ref: "#/components/schemas/Job"}}}}}
  /jobs/{id}: {parameters: *id, get: {responses: {"200": *job}}, delete: *delete}
components:
  schemas:
    Task:
      type: object
      properties:
        id: {type: integer}
        name: &name {type: string, minLength: 1, maxLength: 20}
        status: &status {enum: [open, closed]}
        priority: &priority {type: integer, minimum: 1, maximum: 3}
        createdAt: &time {type: string, format: date-time}
        updatedAt: *time
    Project:
      type: object
      properties: {id: {type: integer}, name: *name, status: {enum: [active, archived]}, openCount: {type: integer}}
    User: {type: object, properties: {id: {type: integer}, email: {type: string}, expiresAt: *time}}
    Order:
      type: object
      properties:
        id: {type: integer}
        status: {enum: [draft, paid, shipped]}
        prefix: {type: string}
        reference: {type: string}
        net: {type: number}
        tax: {type: number}
    Account: {type: object, properties: {id: {type: integer}, balance: {type: integer}}}
    Job: {type: object, properties: {id: {type: integer}, status: {enum: [pending, done]}}}
  requestBodies:
    Task:
      required: true
      content: {application/json: {schema: {type: object, required: [name, status, priority], properties: {name: *name, status: *status, priority: *priority}}}}
    Change:
      required: true
      content: {application/json: {schema: {type: object, properties: {name: *name, priority: *priority}}}}
    Name:
      required: true
      content: {application/json: {schema: {type: object, required: [name], properties: {name: *name}}}}
    User:
      required: true
      content: {application/json: {schema: {type: object, required: [email], properties: {email: {type: string, format: email}}}}}
    Order:
      required: true
      content:
        application/json:
          schema:
            type: object
            required: [channel, lines]
            properties:
              channel: {enum: [web, shop, phone]}
              lines:
                type: array
                minItems: 1
                items:
                  type: object
                  required: [quantity, price]
                  properties:
                    quantity: {type: integer, minimum: 1, maximum: 9}
                    price: {type: number, minimum: 0.01, maximum: 500, multipleOf: 0.01}
    Deposit:
      required: true
      content: {application/json: {schema: {type: object, required: [amount], properties: {amount: &amount {type: integer, minimum: 1, maximum: 100}}}}}
    Transfer:
      required: true
      content:
        application/json:
          schema:
            type: object
            required: [fromAccountId, toAccountId, amount]
            properties: {fromAccountId: {type: integer}, toAccountId: {type: integer}, amount: *amount}
    Job:
      required: true
      content: {application/json: {schema: {type: object, required: [kind], properties: {kind: {enum: [import, export, report]}}}}}
