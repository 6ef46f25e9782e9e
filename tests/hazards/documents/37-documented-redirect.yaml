# The 302 is the answer: it is not followed, and it fails without its Location. A 304 has no body to check.
openapi: 3.0.3
info: {title: Hazard 37, version: '1'}
paths:
  /latest:
    get:
      responses:
        '302':
          description: Elsewhere
          headers:
            Location: {required: true, schema: {type: string}}
        '304':
          description: Unchanged
          content:
            application/json: {schema: {type: object}}
