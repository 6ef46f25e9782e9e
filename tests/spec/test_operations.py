"""Operations in every version, sound and flawed."""

import pytest

from apophis_cli.spec.api import Encoding, SecurityScheme
from apophis_cli.spec.load import api_from_mapping
from apophis_cli.spec.routes import Router, parameter_names, shape_of


def styles(operation):
    return {parameter.name: (parameter.style, parameter.explode) for parameter in operation.parameters}


def media_types(holder):
    return [content.media_type for content in holder.contents]


def test_swagger_parameters_and_bodies(load):
    api = load(
        """
        basePath: /v1/
        consumes: [application/xml, application/json]
        paths:
          /a/{ids}:
            parameters:
              - {name: ids, in: path, required: true, type: array, items: {type: integer}}
            put:
              parameters:
                - {name: csv, in: query, type: array, items: {type: string}}
                - {name: multi, in: query, type: array, collectionFormat: multi}
                - {name: tsv, in: query, type: array, collectionFormat: tsv}
                - {name: Authorization, in: header, type: integer, minimum: 0, exclusiveMinimum: true}
                - {name: it, in: body, required: true, schema: {type: object}}
              responses:
                200: {schema: {type: file}, headers: {X-Left: {type: integer}}}
                204: {description: Nothing}
            post:
              parameters:
                - {name: scan, in: formData, type: file, required: true}
                - {name: rows, in: formData, type: array, collectionFormat: pipes}
        """,
        "2.0",
    )
    put, post = api.operations
    assert (api.flaws, put.base_path) == ((), "/v1")
    assert styles(put) == {
        "ids": ("simple", False),
        "csv": ("form", False),
        "multi": ("form", True),
        "tsv": ("tabDelimited", False),
        "Authorization": ("simple", False),
    }
    assert put.parameters[-1].schema.keywords == {"type": ["integer"], "exclusiveMinimum": 0}
    assert media_types(put.body) == ["application/json", "application/xml"]
    assert put.reply(200).headers[0].schema.types == {"integer"}
    assert put.reply(204).contents == ()
    (form,) = post.body.contents
    assert (form.media_type, form.schema.required) == ("multipart/form-data", {"scan"})
    assert form.schema.properties["scan"].keywords["format"] == "binary"
    assert form.encoding == {"rows": Encoding(None, "pipeDelimited", False)}


def test_parameters_of_openapi_3(load):
    (operation,) = load(
        """
        paths:
          /a/{id}:
            parameters:
              - {name: id, in: path, schema: {type: string}}
              - {name: X-Mode, in: header, schema: {type: string}}
            get:
              parameters:
                - {name: x-mode, in: header, required: true, example: 1, examples: {b: {$ref: '#/two'}}}
                - {name: Accept, in: header}
                - {name: authorization, in: header, required: true}
                - {name: id, in: query}
                - {name: box, in: query, style: deepObject}
                - {name: filter, in: cookie, content: {application/json: {schema: {type: object}}}}
        two: {value: 2}
        """
    ).operations
    path, mode, query, box, cookie = operation.parameters
    assert (path.style, path.explode, path.required) == ("simple", False, True)
    assert (mode.required, mode.examples) == (True, (1, 2))
    assert (query.style, query.explode, box.explode) == ("form", True, True)
    assert (cookie.media_type, cookie.schema.types) == ("application/json", {"object"})


def test_openapi_3_2(load):
    api = load(
        """
        paths:
          /a:
            query:
              parameters:
                - name: all
                  in: querystring
                  content:
                    application/x-www-form-urlencoded:
                      schema: {required: [q], properties: {q: {type: string}, n: {type: integer}}}
                      examples: {one: {dataValue: {q: fern}}}
              responses: {200: {content: {application/jsonl: {$ref: '#/components/mediaTypes/Lines'}}}}
            additionalOperations:
              COPY: {}
              LINK: {parameters: [{in: querystring, required: true, content: {application/json: {}}}]}
        components: {mediaTypes: {Lines: {itemSchema: {type: integer}}}}
        """,
        "3.2.0",
    )
    assert list(api.by_name) == ["QUERY /a", "COPY /a", "LINK /a"]
    assert api.flaws == ()
    (whole,) = api.by_name["LINK /a"].parameters
    assert (whole.style, whole.media_type, whole.required) == ("querystring", "application/json", True)
    query = api.operations[0]
    assert [(p.name, p.required, p.examples) for p in query.parameters] == [
        ("q", True, ("fern",)),
        ("n", False, ()),
    ]
    assert query.reply(200).contents[0].schema.items.types == {"integer"}


def test_webhooks_are_not_operations(load):
    api = load("webhooks: {ping: {post: {}}}", "3.1.0")
    assert (api.operations, api.flaws) == ((), ())


@pytest.mark.parametrize(
    ("server", "path"),
    [
        ("{url: 'https://example.com'}", ""),
        ("{url: 'https://example.com/'}", ""),
        ("{url: /v1.2/}", "/v1.2"),
        ("{url: ./api}", "/api"),
        ("{url: v1.2/api}", "/v1.2/api"),
        ("{url: api.example.com/v1}", "/v1"),
        ("{url: 'localhost:8000/v1'}", "/v1"),
        ("{url: '//example.com/v1'}", "/v1"),
        ("{url: '{scheme}://{host}/v1'}", "/v1"),
        ("{url: '{root}/v1', variables: {root: {default: 'http://example.com/a/'}}}", "/a/v1"),
        ("{url: 'http://example.com:{p}/{v}/', variables: {p: {default: 80}, v: {default: 1.10}}}", "/1.10"),
    ],
)
def test_base_paths(load, server, path):
    api = load(f"servers: [{server}]\npaths: {{/a: {{get: {{}}}}}}")
    assert (api.operations[0].base_path, api.flaws) == (path, ())


def test_the_nearest_servers_and_security_win(load):
    api = load(
        """
        servers: [{url: /root}]
        security: [{key: [], login: []}, {robot: []}]
        paths:
          /a: {get: {servers: []}}
          /b: {servers: [{url: /path}], get: {security: []}, put: {servers: [{url: /own}], security: [{}]}}
        components:
          securitySchemes:
            key: {type: apiKey, in: cookie, name: sid}
            login: {type: http, scheme: Basic}
            robot: {type: oauth2, flows: {clientCredentials: {tokenUrl: /token}}}
        """
    )
    assert [(o.base_path, o.secured) for o in api.operations] == [
        ("/root", True),
        ("/path", False),
        ("/own", False),
    ]
    assert api.operations[0].security == (
        (SecurityScheme("key", "apiKey", "cookie", "sid"), SecurityScheme("login", "basic")),
        (SecurityScheme("robot", "oauth2", token_url="/token"),),
    )


def test_replies_and_links(load):
    api = load(
        """
        paths:
          /a:
            post:
              responses:
                201:
                  content: {text/csv: {}, application/json; charset=utf-8: {}}
                  headers: {Content-Type: {}, Location: {required: true}}
                  links:
                    byId: {operationId: read, parameters: {path.id: $response.body#/id}}
                    byRef: {operationRef: '#/paths/~1a~1%7Bid%7D/get', requestBody: 1}
                    lost: {operationId: reed}
                4xx: {}
                default: {}
          /a/{id}: {get: {operationId: read, parameters: [{name: id, in: path}]}}
        """
    )
    post = api.operations[0]
    assert [post.reply(status).status for status in (201, 404, 500)] == ["201", "4XX", "default"]
    assert media_types(post.reply(201)) == ["application/json; charset=utf-8", "text/csv"]
    assert [header.name for header in post.reply(201).headers] == ["Location"]
    assert [(link.operation, link.parameters, link.body) for link in post.reply(201).links] == [
        ("GET /a/{id}", {"path.id": "$response.body#/id"}, None),
        ("GET /a/{id}", {}, 1),
    ]
    assert [(flaw.hint, flaw.operations) for flaw in api.flaws] == [('Did you mean "read"?', ())]


def test_a_flaw_costs_only_the_operations_that_it_touches(load):
    api = load(
        """
        paths:
          /deep:
            get: {responses: {200: {$ref: '#/components/responses/Shelf'}}}
            put: {responses: {200: {$ref: '#/components/responses/Shelf'}}}
            delete: {}
          /parameter: {get: {parameters: [{$ref: '#/nowhere'}]}}
          /loop: {get: {requestBody: {$ref: '#/paths/~1loop/get/requestBody'}}}
          /nameless: {get: {parameters: [{in: query, required: true}]}}
          /brace/{id: {get: {}}
          /file: {$ref: missing.yaml}
          /example: {get: {parameters: [{name: q, in: query, examples: {a: {$ref: '#/nowhere'}}}]}}
        components:
          responses: {Shelf: {content: {application/json: {schema: {$ref: '#/components/schemas/Shelf'}}}}}
          schemas:
            Shelf: {items: {$ref: '#/components/schemas/Shelf'}, not: {$ref: '#/components/schemas/Bok'}}
            Book: {}
        """
    )
    assert list(api.by_name) == ["DELETE /deep", "GET /example"]
    assert [(flaw.position.line, flaw.operations) for flaw in api.flaws] == [
        (6, ("GET /parameter",)),
        (7, ("GET /loop",)),
        (8, ("GET /nameless",)),
        (9, ("GET /brace/{id",)),
        (10, ("/file",)),
        (11, ()),
        (15, ("GET /deep", "PUT /deep")),
    ]
    assert api.flaws[-1].hint == 'Did you mean "Book"?'
    assert not any(flaw.stops_run for flaw in api.flaws)


def test_plain_slips_are_repaired(load):
    api = load(
        """
        paths:
          a/{id}:
            GET:
              x-category: observor
              parameters: [{name: ID, in: path}, {name: q, in: Query, required: 'true', type: integer}]
              responses: {200: {schema: {type: string}}, 404: Missing, ok: {}}
        """
    )
    (operation,) = api.operations
    assert (operation.name, operation.category) == ("GET /a/{id}", None)
    assert [(p.name, p.required, *p.schema.types) for p in operation.parameters] == [
        ("q", True, "integer"),
        ("id", True, "string"),
    ]
    assert list(operation.replies) == ["200", "404"]
    assert operation.reply(200).contents[0].schema.types == {"string"}
    assert len(api.flaws) == 7


@pytest.mark.parametrize(
    ("path", "template", "values"),
    [
        ("/a/me", "/a/me", {}),
        ("/a/m%65", "/a/me", {}),
        ("/a/1%2F2", "/a/{id}", {"id": "1%2F2"}),
        ("/a/x.y.json", "/a/{name}.{type}", {"name": "x.y", "type": "json"}),
        ("/a/7:undo", "/a/{id}:undo", {"id": "7"}),
        ("/a/b", "/a/{id}", {"id": "b"}),
        ("/z/b", "/{any}/b", {"any": "z"}),
        ("/c", "/c#upload", {}),
        ("/", "/", {}),
        ("/a/", None, None),
    ],
)
def test_routes(load, path, template, values):
    paths = [
        "/{any}/b",
        "/a/{id}#more",
        "/a/{id}",
        "/a/{name}.{type}",
        "/a/{id}:undo",
        "/a/me",
        "/c#upload",
        "/",
    ]
    api = load("paths:\n" + "".join(f"  '{path}': {{get: {{}}}}\n" for path in paths))
    router = Router(api.operations)
    assert router.match("GET", path) == (template and (api.by_name[f"GET {template}"], values))
    assert router.match("PUT", path) is None
    assert router.by_shape("GET", "/a/{}").path == "/a/{id}"


def test_shapes():
    assert shape_of("/a/{id}/b/{x}.json") == "/a/{}/b/{}.json"
    assert parameter_names("/a/{id}/b/{x}.json") == ("id", "x")


def test_routes_of_one_shape_are_told_apart_by_their_patterns():
    def item(name, pattern):
        parameter = {"name": name, "in": "path", "required": True, "schema": {"pattern": pattern}}
        return {"get": {"parameters": [parameter], "responses": {}}}

    paths = {"/{shelf}": item("shelf", "shelves/[^/]+"), "/{book}": item("book", "shelves/[^/]+/books/[^/]+")}
    router = Router(api_from_mapping({"openapi": "3.0.3", "paths": paths}).operations)
    found = [router.match("GET", path)[0].path for path in ("/shelves%2F1", "/shelves%2F1%2Fbooks%2F2", "/x")]
    assert found == ["/{shelf}", "/{book}", "/{shelf}"]
