"""Operations made from a schema or a few parameters."""

from apophis_cli.generate.requests.cases import Cases
from apophis_cli.spec.load import api_from_mapping


def string(**keywords):
    return {"type": "string", **keywords}


def integer(**keywords):
    return {"type": "integer", **keywords}


def number(**keywords):
    return {"type": "number", **keywords}


def array(items, **keywords):
    return {"type": "array", "items": items, **keywords}


def record(required, optional=None, **keywords):
    return {
        "type": "object",
        "required": list(required),
        "properties": required | (optional or {}),
        **keywords,
    }


def ref(name):
    return {"$ref": f"#/components/schemas/{name}"}


def parameter(place, name, schema, **more):
    return {"in": place, "name": name, "schema": schema, "required": place == "path", **more}


def document(body=None, parameters=(), *, version="3.1.0", schemas=None, more=None):
    operation = {"parameters": list(parameters), "responses": {"200": {"description": "Done"}}}
    if body is not None:
        operation["requestBody"] = {"required": True, "content": {"application/json": {"schema": body}}}
    path = "/things" + "".join(f"/{{{p['name']}}}" for p in parameters if p["in"] == "path")
    return {
        "openapi": version,
        "info": {"title": "Things", "version": "1"},
        "paths": {path: {"post": operation | (more or {})}},
        "components": {"schemas": schemas or {}},
    }


def operation_of(*arguments, **options):
    api = api_from_mapping(document(*arguments, **options))
    assert api.operations and not any(flaw.stops_run for flaw in api.flaws), api.flaws
    return api.operations[0]


def cases_of(*arguments, **options):
    return Cases(operation_of(*arguments, **options), 1)


def drawn(schema, count=60, **options):
    """Random values of one required member."""
    cases = cases_of(record({"it": schema}), **options)
    return [cases.draw().body["it"] for _ in range(count)]


def everything(cases, count=30):
    """Valid requests of every kind."""
    base = cases.smallest()
    draws = [cases.draw() for _ in range(count)]
    return [base, cases.fullest(), *cases.examples(), *draws, *(case.inputs for case in cases.edges(base))]
