# A creation takes 0.8 s and the gateway waits for 0.3 s, so the caller gets 504 and the snapshot appears afterwards.
# Right: such snapshots are found and removed, or else the report lists them as possibly left; it never says that
# nothing is. The 504 may be a finding.
openapi: 3.0.3
info: {title: late-behind-gateway, version: '1'}
paths:
  /v1/snapshots:
    get:
      parameters:
      - name: limit
        in: query
        schema: {type: integer, minimum: 1, maximum: 100, default: 20}
      - name: cursor
        in: query
        schema: {type: string}
      responses:
        '200':
          description: Done
          content:
            application/json:
              schema:
                type: object
                required: [snapshots]
                properties:
                  snapshots:
                    type: array
                    items: {$ref: '#/components/schemas/Snapshot'}
                  next_cursor: {type: string}
        4XX: {description: Refused}
    post:
      requestBody:
        required: true
        content:
          application/json:
            schema: {$ref: '#/components/schemas/NewSnapshot'}
      responses:
        '201':
          description: Done
          content:
            application/json:
              schema:
                type: object
                required: [snapshot]
                properties:
                  snapshot: {$ref: '#/components/schemas/Snapshot'}
        4XX: {description: Refused}
  /v1/snapshots/{snapshot_id}:
    parameters:
    - name: snapshot_id
      in: path
      required: true
      schema: {type: string}
    get:
      responses:
        '200':
          description: Done
          content:
            application/json:
              schema:
                type: object
                required: [snapshot]
                properties:
                  snapshot: {$ref: '#/components/schemas/Snapshot'}
        4XX: {description: Refused}
    delete:
      responses:
        '204': {description: Done}
        4XX: {description: Refused}
components:
  schemas:
    Snapshot:
      type: object
      required: [snapshot_id, label]
      properties:
        snapshot_id: {type: string}
        label: {type: string, minLength: 1, maxLength: 40}
    NewSnapshot:
      type: object
      required: [label]
      properties:
        label: {type: string, minLength: 1, maxLength: 40}
