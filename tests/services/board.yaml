openapi: 3.1.0
info: {title: Board, version: "1"}
security: [{bearer: []}]
x-invariants:
  - >-
    for p in response_body(GET /projects).projects :-
    for c in response_body(GET /projects/{p.slug}/columns).columns :-
      response_body(GET /projects/{p.slug}/columns/{c.number}/cards?state=open).cards.length <= c.wipLimit

paths:
  /settings:
    get:
      operationId: getSettings
      responses:
        "200": {$ref: "#/components/responses/Settings"}
        4XX: {$ref: "#/components/responses/Refused"}
    put:
      operationId: putSettings
      requestBody:
        required: true
        content: {application/json: {schema: {$ref: "#/components/schemas/Settings"}}}
      responses:
        "200": {$ref: "#/components/responses/Settings"}
        4XX: {$ref: "#/components/responses/Refused"}

  /users:
    get:
      operationId: listUsers
      responses:
        "200":
          description: The users
          content:
            application/json:
              schema:
                type: object
                required: [users]
                properties: {users: {type: array, items: {$ref: "#/components/schemas/User"}}}
        4XX: {$ref: "#/components/responses/Refused"}
    post:
      operationId: createUser
      requestBody:
        required: true
        content: {application/json: {schema: {$ref: "#/components/schemas/User"}}}
      responses:
        "201": {$ref: "#/components/responses/User"}
        4XX: {$ref: "#/components/responses/Refused"}

  /users/{userId}:
    parameters:
      - $ref: "#/components/parameters/userId"
    get:
      operationId: getUser
      responses:
        "200": {$ref: "#/components/responses/User"}
        4XX: {$ref: "#/components/responses/Refused"}
    delete:
      operationId: deleteUser
      x-requires:
        - response_code(GET /users/{userId}) == 200
        - >-
          for p in response_body(GET /projects).projects :-
            response_code(GET /projects/{p.slug}/members/{userId}) == 404
      responses:
        "204": {description: Deleted}
        4XX: {$ref: "#/components/responses/Refused"}

  /projects:
    get:
      operationId: listProjects
      responses:
        "200":
          description: The projects
          content:
            application/json:
              schema:
                type: object
                required: [projects]
                properties: {projects: {type: array, items: {$ref: "#/components/schemas/Project"}}}
        4XX: {$ref: "#/components/responses/Refused"}

  /projects/{slug}:
    parameters:
      - $ref: "#/components/parameters/slug"
    get:
      operationId: getProject
      responses:
        "200": {$ref: "#/components/responses/Project"}
        4XX: {$ref: "#/components/responses/Refused"}
    put:
      operationId: putProject
      description: Creates the project, or replaces it.
      x-ensures:
        - >-
          if previous(response_code(GET /projects/{slug})) == 404
          then response_code(this) == 201 else response_code(this) == 200
      requestBody:
        required: true
        content: {application/json: {schema: {$ref: "#/components/schemas/Project"}}}
      responses:
        "200": {$ref: "#/components/responses/Project"}
        "201": {$ref: "#/components/responses/Project"}
        4XX: {$ref: "#/components/responses/Refused"}
    delete:
      operationId: deleteProject
      description: Its members, columns, cards and comments go with it.
      responses:
        "204": {description: Deleted}
        4XX: {$ref: "#/components/responses/Refused"}

  /projects/{slug}/members:
    parameters:
      - $ref: "#/components/parameters/slug"
    get:
      operationId: listMembers
      responses:
        "200":
          description: The members
          content:
            application/json:
              schema:
                type: object
                required: [members]
                properties: {members: {type: array, items: {$ref: "#/components/schemas/Member"}}}
        4XX: {$ref: "#/components/responses/Refused"}

  /projects/{slug}/members/{userId}:
    parameters:
      - $ref: "#/components/parameters/slug"
      - $ref: "#/components/parameters/userId"
    get:
      operationId: getMember
      responses:
        "200": {$ref: "#/components/responses/Member"}
        4XX: {$ref: "#/components/responses/Refused"}
    put:
      operationId: putMember
      x-requires:
        - response_code(GET /projects/{slug}) == 200
        - response_code(GET /users/{userId}) == 200
      x-ensures:
        - response_code(GET /projects/{slug}/members/{userId}) == 200
      requestBody:
        required: true
        content: {application/json: {schema: {$ref: "#/components/schemas/Member"}}}
      responses:
        "204": {description: The user is a member}
        4XX: {$ref: "#/components/responses/Refused"}
    delete:
      operationId: removeMember
      x-requires:
        - response_code(GET /projects/{slug}/members/{userId}) == 200
        - >-
          for c in response_body(GET /projects/{slug}/columns).columns :-
          for k in response_body(GET /projects/{slug}/columns/{c.number}/cards).cards :- k.assignee != {userId}
      responses:
        "204": {description: Removed}
        4XX: {$ref: "#/components/responses/Refused"}

  /projects/{slug}/columns:
    parameters:
      - $ref: "#/components/parameters/slug"
    get:
      operationId: listColumns
      x-ensures:
        - for a, b in response_body(this).columns :- a.number != b.number
      responses:
        "200":
          description: The columns
          content:
            application/json:
              schema:
                type: object
                required: [columns]
                properties: {columns: {type: array, items: {$ref: "#/components/schemas/Column"}}}
        4XX: {$ref: "#/components/responses/Refused"}
    post:
      operationId: createColumn
      x-requires:
        - response_body(GET /projects/{slug}/columns).columns.length < response_body(GET /settings).maxColumns
      x-ensures:
        - >-
          response_body(GET /projects/{slug}/columns).columns.length ==
          previous(response_body(GET /projects/{slug}/columns).columns.length) + 1
      requestBody:
        required: true
        content: {application/json: {schema: {$ref: "#/components/schemas/Column"}}}
      responses:
        "201":
          description: The column
          content: {application/json: {schema: {$ref: "#/components/schemas/Column"}}}
          links:
            read:
              operationId: getColumn
              parameters: {slug: $request.path.slug, columnNumber: "$response.body#/number"}
        4XX: {$ref: "#/components/responses/Refused"}

  /projects/{slug}/columns/{columnNumber}:
    parameters:
      - $ref: "#/components/parameters/slug"
      - $ref: "#/components/parameters/columnNumber"
    get:
      operationId: getColumn
      responses:
        "200": {$ref: "#/components/responses/Column"}
        4XX: {$ref: "#/components/responses/Refused"}
    patch:
      operationId: updateColumn
      x-requires:
        - >-
          request_body(this).wipLimit == null || request_body(this).wipLimit >=
          response_body(GET /projects/{slug}/columns/{columnNumber}/cards?state=open).cards.length
      requestBody:
        required: true
        content:
          application/json:
            schema:
              type: object
              properties:
                title: {$ref: "#/components/schemas/Title"}
                wipLimit: {type: integer, minimum: 1, maximum: 5}
      responses:
        "200": {$ref: "#/components/responses/Column"}
        4XX: {$ref: "#/components/responses/Refused"}
    delete:
      operationId: deleteColumn
      description: Its cards go with it.
      responses:
        "204": {description: Deleted}
        4XX: {$ref: "#/components/responses/Refused"}

  /projects/{slug}/columns/{columnNumber}/cards:
    parameters:
      - $ref: "#/components/parameters/slug"
      - $ref: "#/components/parameters/columnNumber"
    get:
      operationId: listCards
      parameters: [{name: state, in: query, schema: {type: string, enum: [open, done]}}]
      responses:
        "200":
          description: The cards
          content:
            application/json:
              schema:
                type: object
                required: [cards]
                properties: {cards: {type: array, items: {$ref: "#/components/schemas/Card"}}}
        4XX: {$ref: "#/components/responses/Refused"}
    post:
      operationId: createCard
      x-requires:
        - response_body(GET /projects/{slug}).archived == false
        - >-
          response_body(GET /projects/{slug}/columns/{columnNumber}/cards?state=open).cards.length <
          response_body(GET /projects/{slug}/columns/{columnNumber}).wipLimit
        - request_body(this).assignee == null || response_code(GET /projects/{slug}/members/{assignee}) == 200
      x-ensures:
        - response_body(this).state == "open"
      requestBody:
        required: true
        content: {application/json: {schema: {$ref: "#/components/schemas/Card"}}}
      responses:
        "201": {$ref: "#/components/responses/Card"}
        4XX: {$ref: "#/components/responses/Refused"}

  /projects/{slug}/columns/{columnNumber}/cards/{cardNumber}:
    parameters:
      - $ref: "#/components/parameters/slug"
      - $ref: "#/components/parameters/columnNumber"
      - $ref: "#/components/parameters/cardNumber"
    get:
      operationId: getCard
      responses:
        "200": {$ref: "#/components/responses/Card"}
        4XX: {$ref: "#/components/responses/Refused"}
    patch:
      operationId: updateCard
      parameters: [{name: If-Match, in: header, schema: {type: string, pattern: '^"[0-9]{1,9}"$'}}]
      x-requires:
        - >-
          request_headers(this).if-match == null || request_headers(this).if-match ==
          response_headers(GET /projects/{slug}/columns/{columnNumber}/cards/{cardNumber}).etag
      x-ensures:
        - >-
          response_body(this).version ==
          previous(response_body(GET /projects/{slug}/columns/{columnNumber}/cards/{cardNumber}).version) + 1
      requestBody:
        required: true
        content:
          application/json:
            schema:
              type: object
              properties:
                title: {$ref: "#/components/schemas/Title"}
                points: {type: integer, enum: [0, 1, 2, 3, 5, 8]}
      responses:
        "200": {$ref: "#/components/responses/Card"}
        4XX: {$ref: "#/components/responses/Refused"}
    delete:
      operationId: deleteCard
      description: Its comments go with it.
      responses:
        "204": {description: Deleted}
        4XX: {$ref: "#/components/responses/Refused"}

  /projects/{slug}/columns/{columnNumber}/cards/{cardNumber}/complete:
    parameters:
      - $ref: "#/components/parameters/slug"
      - $ref: "#/components/parameters/columnNumber"
      - $ref: "#/components/parameters/cardNumber"
    post:
      operationId: completeCard
      x-requires:
        - response_body(GET /projects/{slug}/columns/{columnNumber}/cards/{cardNumber}).state == "open"
      x-ensures:
        - response_body(this).state == "done"
      responses:
        "200": {$ref: "#/components/responses/Card"}
        4XX: {$ref: "#/components/responses/Refused"}

  /projects/{slug}/columns/{columnNumber}/cards/{cardNumber}/reopen:
    parameters:
      - $ref: "#/components/parameters/slug"
      - $ref: "#/components/parameters/columnNumber"
      - $ref: "#/components/parameters/cardNumber"
    post:
      operationId: reopenCard
      x-requires:
        - response_body(GET /projects/{slug}/columns/{columnNumber}/cards/{cardNumber}).state == "done"
        - >-
          response_body(GET /projects/{slug}/columns/{columnNumber}/cards?state=open).cards.length <
          response_body(GET /projects/{slug}/columns/{columnNumber}).wipLimit
      x-ensures:
        - response_body(this).state == "open"
      responses:
        "200": {$ref: "#/components/responses/Card"}
        4XX: {$ref: "#/components/responses/Refused"}

  /projects/{slug}/columns/{columnNumber}/cards/{cardNumber}/comments:
    parameters:
      - $ref: "#/components/parameters/slug"
      - $ref: "#/components/parameters/columnNumber"
      - $ref: "#/components/parameters/cardNumber"
    get:
      operationId: listComments
      responses:
        "200":
          description: The comments
          content:
            application/json:
              schema:
                type: object
                required: [comments]
                properties: {comments: {type: array, items: {$ref: "#/components/schemas/Comment"}}}
        4XX: {$ref: "#/components/responses/Refused"}
    post:
      operationId: createComment
      requestBody:
        required: true
        content: {application/json: {schema: {$ref: "#/components/schemas/Comment"}}}
      responses:
        "201":
          description: The comment
          content: {application/json: {schema: {$ref: "#/components/schemas/Comment"}}}
          links:
            read: {operationId: getComment, parameters: {commentId: "$response.body#/uid"}}
            remove: {operationId: deleteComment, parameters: {commentId: "$response.body#/uid"}}
        4XX: {$ref: "#/components/responses/Refused"}

  /comments/{commentId}:
    parameters: [{name: commentId, in: path, required: true, schema: {type: string, maxLength: 20}}]
    get:
      operationId: getComment
      responses:
        "200": {$ref: "#/components/responses/Comment"}
        4XX: {$ref: "#/components/responses/Refused"}
    delete:
      operationId: deleteComment
      responses:
        "204": {description: Deleted}
        4XX: {$ref: "#/components/responses/Refused"}

components:
  securitySchemes:
    bearer: {type: http, scheme: bearer}
  parameters:
    slug: {name: slug, in: path, required: true, schema: {type: string, pattern: "^[a-z][a-z0-9-]{2,19}$"}}
    userId: {name: userId, in: path, required: true, schema: {type: integer, minimum: 1}}
    columnNumber: {name: columnNumber, in: path, required: true, schema: {type: integer, minimum: 1}}
    cardNumber: {name: cardNumber, in: path, required: true, schema: {type: integer, minimum: 1}}
  responses:
    Settings:
      description: The settings
      content: {application/json: {schema: {$ref: "#/components/schemas/Settings"}}}
    User:
      description: The user
      content: {application/json: {schema: {$ref: "#/components/schemas/User"}}}
    Project:
      description: The project
      content: {application/json: {schema: {$ref: "#/components/schemas/Project"}}}
    Member:
      description: The member
      content: {application/json: {schema: {$ref: "#/components/schemas/Member"}}}
    Column:
      description: The column
      content: {application/json: {schema: {$ref: "#/components/schemas/Column"}}}
    Comment:
      description: The comment
      content: {application/json: {schema: {$ref: "#/components/schemas/Comment"}}}
    Card:
      description: The card
      content: {application/json: {schema: {$ref: "#/components/schemas/Card"}}}
      headers: {ETag: {required: true, schema: {type: string}}}
    Refused:
      description: Refused
      content: {application/json: {schema: {type: object, required: [error], properties: {error: {type: string}}}}}
  schemas:
    Title: {type: string, minLength: 1, maxLength: 40}
    Settings:
      type: object
      required: [theme, weekStart, maxColumns]
      properties:
        theme: {type: string, enum: [light, dark]}
        weekStart: {type: string, enum: [monday, sunday]}
        maxColumns: {type: integer, minimum: 1, maximum: 6}
    User:
      type: object
      required: [id, handle]
      properties:
        id: {type: integer, readOnly: true}
        handle: {type: string, pattern: "^[a-z][a-z0-9-]{2,15}$", description: Must be unique}
        email: {type: string, format: email}
    Project:
      type: object
      required: [slug, name]
      properties:
        slug: {type: string, readOnly: true}
        name: {$ref: "#/components/schemas/Title"}
        summary: {type: string, maxLength: 200, default: ""}
        archived: {type: boolean, default: false}
    Member:
      type: object
      required: [userId, role]
      properties:
        userId: {type: integer, readOnly: true}
        role: {type: string, enum: [owner, editor, viewer]}
    Column:
      type: object
      required: [number, title]
      properties:
        number: {type: integer, readOnly: true, description: Counts from 1 in each project}
        title: {$ref: "#/components/schemas/Title"}
        wipLimit: {type: integer, minimum: 1, maximum: 5, default: 3}
    Card:
      type: object
      required: [number, title, state, version]
      properties:
        number: {type: integer, readOnly: true, description: Counts from 1 in each column}
        title: {$ref: "#/components/schemas/Title"}
        assignee: {type: [integer, "null"], minimum: 1, description: The id of a member}
        points: {type: integer, enum: [0, 1, 2, 3, 5, 8], default: 1}
        state: {type: string, enum: [open, done], readOnly: true}
        version: {type: integer, minimum: 1, readOnly: true}
    Comment:
      type: object
      required: [uid, text]
      properties:
        uid: {type: string, readOnly: true}
        text: {type: string, minLength: 1, maxLength: 500}
