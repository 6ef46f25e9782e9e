# The request goes as application/merge-patch+json. The most specific media type decides the schema:
# 1 passes as application/vnd.tide+json and true as application/json, neither the other way; text/csv fails.
openapi: 3.0.3
info: {title: Hazard 36, version: '1'}
paths:
  /tides:
    post:
      requestBody:
        required: true
        content:
          application/merge-patch+json:
            schema: {type: object, required: [feet], properties: {feet: {type: integer}}}
      responses:
        '200':
          description: Stored
          content:
            application/*: {schema: {type: boolean}}
            application/vnd.tide+json: {schema: {type: integer}}
