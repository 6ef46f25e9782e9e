# In 3.0 exclusiveMinimum is a flag, and 0.07 is a multiple of 0.01 although floats say otherwise.
# Requests have 0 < fee <= 1 in whole cents. 200 {"fee":0.07} passes; {"fee":0} and {"fee":0.075} fail.
openapi: 3.0.3
info: {title: Hazard 31, version: '1'}
paths:
  /tolls:
    post:
      requestBody:
        required: true
        content: &toll
          application/json:
            schema:
              type: object
              required: [fee]
              properties:
                fee: {type: number, minimum: 0, exclusiveMinimum: true, maximum: 1, multipleOf: 0.01}
      responses:
        '200': {description: Stored, content: *toll}
