# A sound server keeps each workspace's sensors apart by the header X-Workspace, of which only the clauses speak. PUT
# registers a sensor, once. Right: a call, the reads that judge it and its cleanup all go to one workspace, so there is
# no finding and no row is left in any workspace, whether the user gives the header or not.
openapi: 3.0.3
info: {title: tenant-header-on-put, version: '1'}
x-invariants: [request_headers(this).x-workspace != null]
paths:
  /v1/sensors:
    get:
      responses:
        '200':
          description: Done
          content:
            application/json:
              schema:
                type: object
                required: [sensors]
                properties:
                  sensors:
                    type: array
                    items: {$ref: '#/components/schemas/Sensor'}
        4XX: {description: Refused}
  /v1/sensors/{serial}:
    parameters:
    - name: serial
      in: path
      required: true
      schema: {type: string, pattern: '^[A-F0-9]{12}$'}
    get:
      responses:
        '200':
          description: Done
          content:
            application/json:
              schema:
                type: object
                required: [sensor]
                properties:
                  sensor: {$ref: '#/components/schemas/Sensor'}
        4XX: {description: Refused}
    delete:
      responses:
        '200':
          description: Done
          content:
            application/json:
              schema:
                type: object
                required: [removed]
                properties:
                  removed: {type: boolean}
        4XX: {description: Refused}
    put:
      x-requires: [request_headers(this).x-workspace != null, 'response_code(GET /v1/sensors/{serial}) == 404']
      x-ensures: ['response_code(GET /v1/sensors/{serial}) == 200', 'response_body(GET /v1/sensors/{serial}).sensor.room ==
          request_body(this).room']
      requestBody:
        required: true
        content:
          application/json:
            schema: {$ref: '#/components/schemas/NewSensor'}
      responses:
        '200':
          description: Done
          content:
            application/json:
              schema:
                type: object
                required: [sensor]
                properties:
                  sensor: {$ref: '#/components/schemas/Sensor'}
        4XX: {description: Refused}
components:
  schemas:
    Sensor:
      type: object
      required: [serial, room]
      properties:
        serial: {type: string, pattern: '^[A-F0-9]{12}$'}
        room: {type: string, minLength: 1, maxLength: 40}
    NewSensor:
      type: object
      required: [room]
      properties:
        room: {type: string, minLength: 1, maxLength: 40}
