# Lists are joined by the named character: /bins/1,2?s=1%202&t=1%092&p=1%7C2 with X-Lots: 1|2.
swagger: "2.0"
info: {title: Hazard 34, version: '1'}
x-pair: &pair {required: true, type: array, minItems: 2, maxItems: 2, items: {type: integer, minimum: 0}}
paths:
  /bins/{ids}:
    get:
      parameters:
        - {name: ids, in: path, <<: *pair}
        - {name: s, in: query, collectionFormat: ssv, <<: *pair}
        - {name: t, in: query, collectionFormat: tsv, <<: *pair}
        - {name: p, in: query, collectionFormat: pipes, <<: *pair}
        - {name: X-Lots, in: header, collectionFormat: pipes, <<: *pair}
      responses:
        '204': {description: Accepted}
