# A bin's key is the triple of warehouse, aisle and slot (a string and two integers), all chosen by the client, and its
# creation answers 204. The path spells the names in snake case and the body in camel case. The server is sound. Right:
# a bin is addressed by the triple that was sent, with no finding and no row left.
openapi: 3.0.3
info: {title: three-part-key, version: '1'}
paths:
  /bins:
    get:
      parameters:
      - name: limit
        in: query
        schema: {type: integer, minimum: 1, maximum: 100, default: 50}
      - name: offset
        in: query
        schema: {type: integer, minimum: 0, maximum: 1000000, default: 0}
      responses:
        '200':
          description: Done
          content:
            application/json:
              schema:
                type: object
                required: [items, totalCount]
                properties:
                  items:
                    type: array
                    items: {$ref: '#/components/schemas/Bin'}
                  totalCount: {type: integer}
        4XX: {description: Refused}
    post:
      requestBody:
        required: true
        content:
          application/json:
            schema: {$ref: '#/components/schemas/Bin'}
      responses:
        '204': {description: Done}
        4XX: {description: Refused}
  /bins/{warehouse_code}/aisles/{aisle_no}/slots/{slot_no}:
    parameters:
    - name: warehouse_code
      in: path
      required: true
      schema: {type: string, pattern: '^[A-Z]{3,8}$'}
    - name: aisle_no
      in: path
      required: true
      schema: {type: integer, minimum: 1, maximum: 999}
    - name: slot_no
      in: path
      required: true
      schema: {type: integer, minimum: 1, maximum: 999}
    get:
      responses:
        '200':
          description: Done
          content:
            application/json:
              schema:
                type: object
                required: [bin]
                properties:
                  bin: {$ref: '#/components/schemas/Bin'}
        4XX: {description: Refused}
    patch:
      requestBody:
        required: true
        content:
          application/json:
            schema:
              type: object
              required: [contents]
              properties:
                contents: {type: string, minLength: 1, maxLength: 40}
      responses:
        '204': {description: Done}
        4XX: {description: Refused}
    delete:
      responses:
        '204': {description: Done}
        4XX: {description: Refused}
components:
  schemas:
    Bin:
      type: object
      required: [contents, slotNo, aisleNo, warehouseCode]
      properties:
        contents: {type: string, minLength: 1, maxLength: 40}
        slotNo: {type: integer, minimum: 1, maximum: 999}
        aisleNo: {type: integer, minimum: 1, maximum: 999}
        warehouseCode: {type: string, pattern: '^[A-Z]{3,8}$'}
