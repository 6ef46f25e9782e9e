# YAML 1.2: 2031-01-02, 1_000 and "=" are strings, 010 is ten, and the keys 1 and true name members.
# {"day":"2031-01-02","size":"1_000","sign":"=","step":10,"1":0,"true":0} passes; "step":8 fails.
openapi: 3.0.3
info: {title: Hazard 30, version: 1.0}
paths:
  /dials:
    post:
      requestBody:
        required: true
        content: &dial
          application/json:
            schema:
              type: object
              required: [day, size, sign, step, '1', 'true']
              properties:
                day: {type: string, enum: [2031-01-02]}
                size: {type: string, enum: [1_000]}
                sign: {type: string, enum: [=]}
                step: {type: integer, enum: [010]}
                1: {type: integer}
                true: {type: integer}
      responses:
        200: {description: Stored, content: *dial}
