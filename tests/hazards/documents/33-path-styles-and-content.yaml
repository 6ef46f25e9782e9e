# Exactly GET /tiles/.1.2/;zoom=3/a%20b.png?near={"x":1}&tags=a|b, the query percent-encoded.
# The same name in two places is two parameters: the header zoom is "far".
openapi: 3.1.0
info: {title: Hazard 33, version: '1'}
paths:
  /tiles/{at}/{zoom}/{name}.{kind}:
    get:
      parameters:
        - {name: at, in: path, required: true, style: label, explode: true, schema: {type: array, const: [1, 2]}}
        - {name: zoom, in: path, required: true, style: matrix, schema: {const: 3}}
        - {name: name, in: path, required: true, schema: {const: a b}}
        - {name: kind, in: path, required: true, schema: {const: png}}
        - {name: zoom, in: header, required: true, schema: {const: far}}
        - {name: near, in: query, required: true, content: {application/json: {schema: {const: {x: 1}}}}}
        - {name: tags, in: query, required: true, style: pipeDelimited, schema: {const: [a, b]}}
      responses:
        '204': {description: Accepted}
