openapi: 3.1.0
info:
  title: Tournaments
  version: "1.0"
  description: Players enroll in tournaments, which are open, then running, then finished.
security:
  - token: []

x-invariants:
  - >-
    for t in response_body(GET /tournaments) :-
      response_body(GET /tournaments/{t.tournamentId}/enrollments).length <=
      response_body(GET /tournaments/{t.tournamentId}/capacity)
  - >-
    for t in response_body(GET /tournaments) :-
      t.enrolled == response_body(GET /tournaments/{t.tournamentId}/enrollments).length

paths:
  /health:
    get:
      operationId: health
      security: []
      x-ensures:
        - response_body(this).status == "ok"
      responses:
        "200":
          description: The service is up
          content:
            application/json:
              schema:
                type: object
                required: [status]
                properties:
                  status: {type: string}

  /players:
    get:
      operationId: listPlayers
      responses:
        "200":
          description: Every player
          content:
            application/json:
              schema: {type: array, items: {$ref: "#/components/schemas/Player"}}
        4XX: {$ref: "#/components/responses/Refused"}
    post:
      operationId: createPlayer
      x-requires:
        - response_code(GET /players/{playerNIF}) == 404
      x-ensures:
        - response_code(this) == 201
        - response_code(GET /players/{playerNIF}) == 200
      requestBody:
        required: true
        content:
          application/json:
            schema: {$ref: "#/components/schemas/Player"}
      responses:
        "201": {$ref: "#/components/responses/Player"}
        4XX: {$ref: "#/components/responses/Refused"}

  /players/{playerNIF}:
    parameters:
      - $ref: "#/components/parameters/playerNIF"
    get:
      operationId: getPlayer
      x-ensures:
        - response_body(this).playerNIF == {playerNIF}
      responses:
        "200": {$ref: "#/components/responses/Player"}
        4XX: {$ref: "#/components/responses/Refused"}
    patch:
      operationId: updatePlayer
      x-requires:
        - response_code(GET /players/{playerNIF}) == 200
      requestBody:
        required: true
        content:
          application/json:
            schema:
              type: object
              properties:
                name: {$ref: "#/components/schemas/Name"}
                email: {$ref: "#/components/schemas/Email"}
                rating: {type: integer, minimum: 0, maximum: 3000}
                pin: {$ref: "#/components/schemas/Pin"}
      responses:
        "200": {$ref: "#/components/responses/Player"}
        4XX: {$ref: "#/components/responses/Refused"}
    delete:
      operationId: deletePlayer
      x-requires:
        - response_code(GET /players/{playerNIF}) == 200
        - response_body(GET /players/{playerNIF}/enrollments).length == 0
      x-ensures:
        - response_code(GET /players/{playerNIF}) == 404
      responses:
        "204": {description: The player is deleted}
        4XX: {$ref: "#/components/responses/Refused"}

  /players/{playerNIF}/enrollments:
    parameters:
      - $ref: "#/components/parameters/playerNIF"
    get:
      operationId: listPlayerEnrollments
      x-ensures:
        - for e in response_body(this) :- e.playerNIF == {playerNIF}
      responses:
        "200": {$ref: "#/components/responses/Enrollments"}
        4XX: {$ref: "#/components/responses/Refused"}

  /tournaments:
    get:
      operationId: listTournaments
      parameters:
        - name: status
          in: query
          schema: {type: string, enum: [open, running, finished]}
      x-ensures:
        - >-
          query_params(this).status != null =>
            (for t in response_body(this) :- t.status == query_params(this).status)
      responses:
        "200":
          description: Every tournament, or those with the given status
          content:
            application/json:
              schema: {type: array, items: {$ref: "#/components/schemas/Tournament"}}
        4XX: {$ref: "#/components/responses/Refused"}
    post:
      operationId: createTournament
      x-ensures:
        - response_code(this) == 201
        - response_body(this).status == "open"
        - response_body(GET /tournaments/{tournamentId}) == response_body(this)
      requestBody: {$ref: "#/components/requestBodies/Tournament"}
      responses:
        "201": {$ref: "#/components/responses/Tournament"}
        4XX: {$ref: "#/components/responses/Refused"}

  /tournaments/{tournamentId}:
    parameters:
      - $ref: "#/components/parameters/tournamentId"
    get:
      operationId: getTournament
      responses:
        "200": {$ref: "#/components/responses/Tournament"}
        4XX: {$ref: "#/components/responses/Refused"}
    put:
      operationId: replaceTournament
      x-requires:
        - response_body(GET /tournaments/{tournamentId}).status == "open"
        - request_body(this).capacity >= response_body(GET /tournaments/{tournamentId}/enrollments).length
      x-ensures:
        - response_body(GET /tournaments/{tournamentId}/capacity) == request_body(this).capacity
      requestBody: {$ref: "#/components/requestBodies/Tournament"}
      responses:
        "200": {$ref: "#/components/responses/Tournament"}
        4XX: {$ref: "#/components/responses/Refused"}
    delete:
      operationId: deleteTournament
      description: Its enrollments go with it.
      x-requires:
        - response_code(GET /tournaments/{tournamentId}) == 200
      x-ensures:
        - response_code(GET /tournaments/{tournamentId}) == 404
      responses:
        "204": {description: The tournament is deleted}
        4XX: {$ref: "#/components/responses/Refused"}

  /tournaments/{tournamentId}/capacity:
    parameters:
      - $ref: "#/components/parameters/tournamentId"
    get:
      operationId: getCapacity
      responses:
        "200":
          description: How many players fit
          content:
            application/json:
              schema: {type: integer, minimum: 1}
        4XX: {$ref: "#/components/responses/Refused"}

  /tournaments/{tournamentId}/start:
    parameters:
      - $ref: "#/components/parameters/tournamentId"
    post:
      operationId: startTournament
      x-requires:
        - response_body(GET /tournaments/{tournamentId}).status == "open"
        - response_body(GET /tournaments/{tournamentId}/enrollments).length >= 2
      x-ensures:
        - response_body(GET /tournaments/{tournamentId}).status == "running"
      responses:
        "200": {$ref: "#/components/responses/Tournament"}
        4XX: {$ref: "#/components/responses/Refused"}

  /tournaments/{tournamentId}/finish:
    parameters:
      - $ref: "#/components/parameters/tournamentId"
    post:
      operationId: finishTournament
      x-requires:
        - response_body(GET /tournaments/{tournamentId}).status == "running"
      x-ensures:
        - response_body(GET /tournaments/{tournamentId}).status == "finished"
      responses:
        "200": {$ref: "#/components/responses/Tournament"}
        4XX: {$ref: "#/components/responses/Refused"}

  /tournaments/{tournamentId}/enrollments:
    parameters:
      - $ref: "#/components/parameters/tournamentId"
    get:
      operationId: listEnrollments
      responses:
        "200": {$ref: "#/components/responses/Enrollments"}
        4XX: {$ref: "#/components/responses/Refused"}
    post:
      operationId: enroll
      x-category: constructor
      x-requires:
        - response_body(GET /tournaments/{tournamentId}).status == "open"
        - response_code(GET /players/{playerNIF}) == 200
        - for e in response_body(GET /tournaments/{tournamentId}/enrollments) :- e.playerNIF != {playerNIF}
        - >-
          response_body(GET /tournaments/{tournamentId}/enrollments).length <
          response_body(GET /tournaments/{tournamentId}/capacity)
      x-ensures:
        - response_code(GET /tournaments/{tournamentId}/enrollments/{playerNIF}) == 200
        - exists e in response_body(GET /players/{playerNIF}/enrollments) :- e.tournamentId == {tournamentId}
      requestBody:
        required: true
        content:
          application/json:
            schema: {$ref: "#/components/schemas/Enrollment"}
      responses:
        "201": {$ref: "#/components/responses/Enrollment"}
        4XX: {$ref: "#/components/responses/Refused"}

  /tournaments/{tournamentId}/enrollments/{playerNIF}:
    parameters:
      - $ref: "#/components/parameters/tournamentId"
      - $ref: "#/components/parameters/playerNIF"
    get:
      operationId: getEnrollment
      responses:
        "200": {$ref: "#/components/responses/Enrollment"}
        4XX: {$ref: "#/components/responses/Refused"}
    delete:
      operationId: withdraw
      x-requires:
        - response_code(GET /tournaments/{tournamentId}/enrollments/{playerNIF}) == 200
        - response_body(GET /tournaments/{tournamentId}).status != "running"
      x-ensures:
        - >-
          response_body(GET /tournaments/{tournamentId}).enrolled ==
          previous(response_body(GET /tournaments/{tournamentId}).enrolled) - 1
      responses:
        "204": {description: The player has withdrawn}
        4XX: {$ref: "#/components/responses/Refused"}

components:
  securitySchemes:
    token: {type: http, scheme: bearer}

  parameters:
    playerNIF:
      name: playerNIF
      in: path
      required: true
      schema: {$ref: "#/components/schemas/NIF"}
    tournamentId:
      name: tournamentId
      in: path
      required: true
      schema: {type: integer, minimum: 1}

  requestBodies:
    Tournament:
      required: true
      content:
        application/json:
          schema: {$ref: "#/components/schemas/Tournament"}

  responses:
    Player:
      description: The player
      content:
        application/json:
          schema: {$ref: "#/components/schemas/Player"}
    Tournament:
      description: The tournament
      content:
        application/json:
          schema: {$ref: "#/components/schemas/Tournament"}
    Enrollment:
      description: The enrollment
      content:
        application/json:
          schema: {$ref: "#/components/schemas/Enrollment"}
    Enrollments:
      description: Every enrollment
      content:
        application/json:
          schema: {type: array, items: {$ref: "#/components/schemas/Enrollment"}}
    Refused:
      description: Why the request was refused
      content:
        application/json:
          schema:
            type: object
            required: [error]
            properties:
              error: {type: string}

  schemas:
    NIF:
      description: A tax number, which the client supplies
      type: string
      pattern: "^[12][0-9]{8}$"
      x-regex: "(1|2)[0-9]{8}"
    Name: {type: string, minLength: 1, maxLength: 60}
    Email: {type: [string, "null"], format: email, maxLength: 120}
    Pin: {type: string, pattern: "^[0-9]{4}$", writeOnly: true}
    Player:
      type: object
      required: [playerNIF, name, verified]
      properties:
        playerNIF: {$ref: "#/components/schemas/NIF"}
        name: {$ref: "#/components/schemas/Name"}
        email: {$ref: "#/components/schemas/Email"}
        rating: {type: integer, minimum: 0, maximum: 3000, default: 1200}
        pin: {$ref: "#/components/schemas/Pin"}
        verified: {type: boolean, readOnly: true}
    Tournament:
      type: object
      required: [tournamentId, name, capacity, status, enrolled]
      properties:
        tournamentId: {type: integer, minimum: 1, readOnly: true}
        name: {$ref: "#/components/schemas/Name"}
        capacity: {type: integer, minimum: 1, maximum: 64}
        venue: {type: [string, "null"], maxLength: 80}
        status: {type: string, enum: [open, running, finished], readOnly: true}
        enrolled: {type: integer, minimum: 0, readOnly: true}
    Enrollment:
      type: object
      required: [tournamentId, playerNIF]
      properties:
        tournamentId: {type: integer, minimum: 1, readOnly: true}
        playerNIF: {$ref: "#/components/schemas/NIF"}
