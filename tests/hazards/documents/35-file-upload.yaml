# The body is multipart: "scan" has a filename and "note" has none.
# The answer is a file, so any bytes pass as application/pdf.
swagger: "2.0"
info: {title: Hazard 35, version: '1'}
paths:
  /scans:
    post:
      consumes: [multipart/form-data]
      produces: [application/pdf]
      parameters:
        - {name: scan, in: formData, required: true, type: file}
        - {name: note, in: formData, required: true, type: string}
      responses:
        '200': {description: Converted, schema: {type: file}}
