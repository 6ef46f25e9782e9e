# Both are required, each in one direction only: requests hold "pin" and never "id", also in the nested spare.
# 200 {"id":1} passes; {} and {"id":1,"spare":{"id":2,"pin":"x"}} fail.
openapi: 3.0.3
info: {title: Hazard 32, version: '1'}
paths:
  /locks:
    post:
      requestBody:
        required: true
        content: &lock
          application/json:
            schema: {$ref: '#/components/schemas/Lock'}
      responses:
        '200': {description: Stored, content: *lock}
components:
  schemas:
    Lock:
      type: object
      required: [id, pin]
      properties:
        id: {type: integer, readOnly: true}
        pin: {type: string, writeOnly: true}
        spare: {$ref: '#/components/schemas/Lock'}
