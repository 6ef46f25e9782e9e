openapi: 3.0.3
info: {title: Bank, version: "1", description: Amounts are in cents.}
servers: [{url: /v1}]
security: [{bearer: []}]
x-invariants:
  - response_headers(this).cache-control == "no-store"
  - for a in response_body(GET /accounts) :- a.balance >= 0 && a.sentToday <= a.dailyLimit
  - >-
    sum(response_body(GET /accounts)[*].balance) + response_body(GET /stats).fees ==
    response_body(GET /stats).deposited - response_body(GET /stats).withdrawn

paths:
  /stats:
    get:
      operationId: getStats
      responses:
        "200":
          description: Running totals
          content:
            application/json:
              schema:
                type: object
                required: [deposited, withdrawn, fees]
                properties: {deposited: {type: integer}, withdrawn: {type: integer}, fees: {type: integer}}
        default: {$ref: "#/components/responses/Problem"}

  /accounts:
    get:
      operationId: listAccounts
      responses:
        "200":
          description: Every account
          content: {application/json: {schema: {type: array, items: {$ref: "#/components/schemas/Account"}}}}
        default: {$ref: "#/components/responses/Problem"}
    post:
      operationId: openAccount
      parameters: [{$ref: "#/components/parameters/idempotencyKey"}]
      x-ensures:
        - response_headers(this).location matches "^/v1/accounts/AC[0-9]{8}$"
      requestBody:
        required: true
        content: {application/json: {schema: {$ref: "#/components/schemas/Account"}}}
      responses:
        "200":
          description: The account that an earlier request with this key opened
          headers: {Location: {required: true, schema: {type: string}}}
        "201": {$ref: "#/components/responses/Created"}
        default: {$ref: "#/components/responses/Problem"}

  /accounts/{accountId}:
    parameters: [{$ref: "#/components/parameters/accountId"}]
    get:
      operationId: getAccount
      responses:
        "200": {$ref: "#/components/responses/Account"}
        default: {$ref: "#/components/responses/Problem"}
    patch:
      operationId: updateAccount
      x-requires:
        - >-
          request_body(this).dailyLimit != null =>
          request_body(this).dailyLimit >= response_body(GET /accounts/{accountId}).sentToday
      requestBody:
        required: true
        content:
          application/json:
            schema:
              type: object
              properties:
                holder: {type: string, minLength: 1, maxLength: 70}
                nickname: {type: string, maxLength: 20, nullable: true}
                dailyLimit: {type: integer, format: int64, minimum: 0, maximum: 1000000000000}
      responses:
        "204": {description: Changed}
        default: {$ref: "#/components/responses/Problem"}
    delete:
      operationId: closeAccount
      x-requires:
        - response_body(GET /accounts/{accountId}).balance == 0
        - response_body(GET /transfers?account={accountId}).length == 0
      x-ensures:
        - response_code(GET /accounts/{accountId}) == 404
      responses:
        "204": {description: Closed}
        default: {$ref: "#/components/responses/Problem"}

  /accounts/{accountId}/deposit:
    parameters: [{$ref: "#/components/parameters/accountId"}]
    post:
      operationId: deposit
      x-requires:
        - response_body(GET /accounts/{accountId}).state == "active"
      x-ensures:
        - >-
          response_body(GET /accounts/{accountId}).balance ==
          previous(response_body(GET /accounts/{accountId}).balance) + request_body(this).amount
      requestBody: {$ref: "#/components/requestBodies/Cash"}
      responses:
        "200": {$ref: "#/components/responses/Account"}
        default: {$ref: "#/components/responses/Problem"}

  /accounts/{accountId}/withdraw:
    parameters: [{$ref: "#/components/parameters/accountId"}]
    post:
      operationId: withdraw
      x-requires:
        - response_body(GET /accounts/{accountId}).state == "active"
        - request_body(this).amount <= response_body(GET /accounts/{accountId}).balance
      x-ensures:
        - response_body(this).balance == previous(response_body(GET /accounts/{accountId}).balance) - {amount}
      requestBody: {$ref: "#/components/requestBodies/Cash"}
      responses:
        "200": {$ref: "#/components/responses/Account"}
        default: {$ref: "#/components/responses/Problem"}

  /accounts/{accountId}/freeze:
    parameters: [{$ref: "#/components/parameters/accountId"}, {$ref: "#/components/parameters/role"}]
    post:
      operationId: freeze
      x-requires:
        - response_body(GET /accounts/{accountId}).state == "active"
      x-ensures:
        - if request_headers(this).x-role == "manager" then response_code(this) == 200 else response_code(this) == 403
        - response_body(GET /accounts/{accountId}).state == "frozen"
      responses:
        "200": {$ref: "#/components/responses/Account"}
        "403": {$ref: "#/components/responses/Problem"}
        default: {$ref: "#/components/responses/Problem"}

  /accounts/{accountId}/unfreeze:
    parameters: [{$ref: "#/components/parameters/accountId"}, {$ref: "#/components/parameters/role"}]
    post:
      operationId: unfreeze
      x-requires:
        - request_headers(this).x-role == "manager"
        - response_body(GET /accounts/{accountId}).state == "frozen"
      x-ensures:
        - response_body(GET /accounts/{accountId}).state == "active"
      responses:
        "200": {$ref: "#/components/responses/Account"}
        "403": {$ref: "#/components/responses/Problem"}
        default: {$ref: "#/components/responses/Problem"}

  /accounts/{accountId}/statement:
    parameters: [{$ref: "#/components/parameters/accountId"}]
    get:
      operationId: getStatement
      parameters:
        - {name: format, in: query, description: Wins over Accept, schema: {type: string, enum: [json, csv]}}
      x-ensures:
        - query_params(this).format == "csv" => response_headers(this).content-type == "text/csv"
        - query_params(this).format == "json" => response_headers(this).content-type == "application/json"
        - >-
          if query_params(this).format == null && request_headers(this).accept == "text/csv"
          then response_headers(this).content-type == "text/csv"
      responses:
        "200":
          description: The account's transfers
          content:
            application/json:
              schema:
                type: object
                required: [number, holder, balance, entries]
                properties:
                  number: {type: string}
                  holder: {type: string}
                  balance: {type: integer}
                  entries:
                    type: array
                    items: {type: object, properties: {reference: {type: string}, change: {type: integer}}}
            text/csv: {schema: {type: string}}
        default: {$ref: "#/components/responses/Problem"}

  /transfers:
    get:
      operationId: listTransfers
      parameters:
        - {name: account, in: query, schema: {$ref: "#/components/schemas/AccountNumber"}}
      responses:
        "200":
          description: Every transfer, or those from or to one account
          content: {application/json: {schema: {type: array, items: {$ref: "#/components/schemas/Transfer"}}}}
        default: {$ref: "#/components/responses/Problem"}
    post:
      operationId: sendTransfer
      parameters: [{$ref: "#/components/parameters/idempotencyKey"}]
      x-requires:
        - request_body(this).from != request_body(this).to
        - response_body(GET /accounts/{from}).state == "active"
        - response_body(GET /accounts/{to}).state == "active"
        - response_body(GET /accounts/{from}).currency == response_body(GET /accounts/{to}).currency
        - >-
          if request_body(this).express == true
          then {amount} + 25 <= response_body(GET /accounts/{from}).balance
          else {amount} <= response_body(GET /accounts/{from}).balance
        - response_body(GET /accounts/{from}).sentToday + {amount} <= response_body(GET /accounts/{from}).dailyLimit
        - >-
          request_headers(this).idempotency-key == null ||
          (for t in response_body(GET /transfers) :- t.idempotencyKey != request_headers(this).idempotency-key)
      x-ensures:
        - response_body(GET /accounts/{to}).balance == previous(response_body(GET /accounts/{to}).balance) + {amount}
        - >-
          if request_body(this).express == true
          then response_body(GET /accounts/{from}).balance ==
            previous(response_body(GET /accounts/{from}).balance) - {amount} - 25
          else response_body(GET /accounts/{from}).balance ==
            previous(response_body(GET /accounts/{from}).balance) - {amount}
      requestBody:
        required: true
        content: {application/json: {schema: {$ref: "#/components/schemas/Transfer"}}}
      responses:
        "201": {$ref: "#/components/responses/Created"}
        default: {$ref: "#/components/responses/Problem"}

  /transfers/{transferId}:
    parameters: [{name: transferId, in: path, required: true, schema: {type: string, pattern: "^T-[0-9]{6}$"}}]
    get:
      operationId: getTransfer
      responses:
        "200":
          description: The transfer
          content: {application/json: {schema: {$ref: "#/components/schemas/Transfer"}}}
        default: {$ref: "#/components/responses/Problem"}
    delete:
      operationId: eraseTransfer
      description: Erases the record. The money stays where it is.
      responses:
        "204": {description: Erased}
        default: {$ref: "#/components/responses/Problem"}

components:
  securitySchemes:
    bearer: {type: http, scheme: bearer}
  parameters:
    accountId: {name: accountId, in: path, required: true, schema: {$ref: "#/components/schemas/AccountNumber"}}
    role: {name: X-Role, in: header, schema: {type: string, enum: [clerk, manager]}}
    idempotencyKey: {name: Idempotency-Key, in: header, schema: {type: string, pattern: "^req-[a-z0-9]{4,16}$"}}
  requestBodies:
    Cash:
      required: true
      content:
        application/json:
          schema: {type: object, required: [amount], properties: {amount: {$ref: "#/components/schemas/Amount"}}}
  responses:
    Created:
      description: Created
      headers: {Location: {required: true, schema: {type: string}}}
    Account:
      description: The account
      content: {application/json: {schema: {$ref: "#/components/schemas/Account"}}}
    Problem:
      description: Refused
      content:
        application/json:
          schema:
            type: object
            required: [status, message]
            properties: {status: {type: integer}, message: {type: string}}
  schemas:
    AccountNumber: {type: string, pattern: "^AC[0-9]{8}$"}
    Amount: {type: integer, minimum: 1, maximum: 100000000}
    Account:
      type: object
      required: [number, holder, balance, sentToday, state]
      properties:
        number: {type: string, readOnly: true}
        holder: {type: string, minLength: 1, maxLength: 70}
        nickname: {type: string, maxLength: 20, nullable: true}
        bornOn: {type: string, format: date, nullable: true}
        currency: {type: string, enum: [EUR, USD], default: EUR}
        dailyLimit: {type: integer, format: int64, minimum: 0, maximum: 1000000000000, default: 1000}
        passcode: {type: string, minLength: 6, maxLength: 30, writeOnly: true}
        balance: {type: integer, readOnly: true}
        sentToday: {type: integer, readOnly: true}
        state: {type: string, enum: [active, frozen], readOnly: true}
    Transfer:
      type: object
      required: [reference, from, to, amount, fee]
      properties:
        reference: {type: string, readOnly: true}
        from: {$ref: "#/components/schemas/AccountNumber"}
        to: {$ref: "#/components/schemas/AccountNumber"}
        amount: {$ref: "#/components/schemas/Amount"}
        express: {type: boolean, default: false, description: Costs 25 cents}
        memo: {type: string, maxLength: 140}
        fee: {type: integer, readOnly: true}
        idempotencyKey: {type: string, nullable: true, readOnly: true}
