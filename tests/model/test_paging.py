"""A walk over the pages of a list gets every row, in each style of paging, and knows when it has not."""

import json
from urllib.parse import parse_qsl

import pytest

from apophis_cli.model.paging import paging_of, walk_pages, with_input, with_largest_pages
from apophis_cli.spec.load import load_api
from apophis_cli.wire.messages import Exchange, Request, Response
from tests.engine.rig import ANY, body, document

ROWS = [{"id": number} for number in range(1, 8)]
NUMBER, TEXT = {"type": "integer"}, {"type": "string"}
THREE = NUMBER | {"default": 3, "maximum": 50}


def listing(tmp_path, method="get", **inputs):
    if method == "get":
        asked = {"parameters": [{"name": n, "in": "query", "schema": schema} for n, schema in inputs.items()]}
    else:
        asked = {"requestBody": body({"type": "object", "properties": inputs})}
    path = tmp_path / "api.json"
    path.write_text(json.dumps(document({"/notes": {method: asked | {"responses": ANY}}})))
    return load_api(str(path)).operations[0]


def walk(operation, answer, **options):
    def send(request):
        asked = dict(parse_qsl(request.target.partition("?")[2])) | json.loads(request.body or "{}")
        assert request.target.partition("?")[0] == "/notes"
        content, headers = answer(asked)
        return Exchange(request, "", Response(200, headers, json.dumps(content).encode()))

    return walk_pages(paging_of(operation), Request(operation.method, "/notes"), send, **options)


def page(start):
    return ROWS[int(start) : int(start) + 3]


def following(start, text="{}"):
    return text.format(int(start) + 3) if int(start) + 3 < len(ROWS) else None


def by_link(asked):
    url = following(asked.get("at", 0), "https://elsewhere.example/api/notes?at={}")
    return page(asked.get("at", 0)), {"link": f'</notes>; rel="first", <{url}>; rel="next"'} if url else {}


STYLES = {
    "offset": ({"offset": NUMBER, "limit": THREE}, lambda q: (page(q.get("offset", 0)), {})),
    "offset with no stated size": ({"$skip": NUMBER}, lambda q: (page(q.get("$skip", 0)), {})),
    "page from one": (
        {"page": NUMBER},
        lambda q: ({"items": page(3 * (int(q.get("page", 1)) - 1)), "total_entries": 7}, {}),
    ),
    "page from zero": (
        {"page[number]": NUMBER | {"minimum": 0}, "page[size]": THREE},
        lambda q: ({"data": page(3 * int(q.get("page[number]", 0)))}, {}),
    ),
    "token": (
        {"pageToken": TEXT},
        lambda q: (
            {"notes": page(q.get("pageToken", 0)), "nextPageToken": following(q.get("pageToken", 0)) or ""},
            {},
        ),
    ),
    "cursor and a flag": (
        {"after": TEXT},
        lambda q: (
            {
                "items": page(q.get("after", 0)),
                "pageInfo": {
                    "startCursor": "0",
                    "endCursor": str(int(q.get("after", 0)) + 3),
                    "hasNextPage": bool(following(q.get("after", 0))),
                },
            },
            {},
        ),
    ),
    "last key": (
        {"starting_after": TEXT},
        lambda q: (
            {"data": page(q.get("starting_after", 0)), "has_more": int(q.get("starting_after", 0)) < 4},
            {},
        ),
    ),
    "link header": ({}, by_link),
    "next url": (
        {},
        lambda q: ({"results": page(q.get("p", 0)), "next": following(q.get("p", 0), "/v1/notes?p={}")}, {}),
    ),
}


@pytest.mark.parametrize("style", STYLES)
def test_every_row_is_read_once(tmp_path, style):
    inputs, answer = STYLES[style]
    pages = walk(listing(tmp_path, **inputs), answer)
    assert (pages.rows, pages.complete) == (ROWS, True)


def test_a_page_may_be_chosen_in_the_body(tmp_path):
    pages = walk(listing(tmp_path, "post", offset=NUMBER, limit=THREE), STYLES["offset"][1])
    assert (pages.rows, pages.complete, len(pages.exchanges)) == (ROWS, True, 3)


def test_a_walk_ends_at_its_limit(tmp_path):
    pages = walk(listing(tmp_path), by_link, most_pages=2)
    assert (pages.rows, pages.complete) == (ROWS[:6], False)


def test_an_ignored_offset_ends_the_walk_without_repeats(tmp_path):
    pages = walk(listing(tmp_path, offset=NUMBER), lambda _: (page(0), {}))
    assert (pages.rows, pages.complete) == (ROWS[:3], False)


def test_a_total_with_no_way_on_is_incomplete(tmp_path):
    assert not walk(listing(tmp_path), lambda _: (page(0), {"x-total-count": "7"})).complete


def test_filters_are_not_taken_for_paging(tmp_path):
    filters = {"file_size": NUMBER, "created_after": TEXT, "start": TEXT, "api_token": TEXT}
    assert paging_of(listing(tmp_path, **filters)).inputs == ()


def test_an_input_replaces_its_earlier_value(tmp_path):
    paging = paging_of(listing(tmp_path, per_page=THREE))
    request = with_input(Request("GET", "/notes?q=a%20b"), paging.size, 2)
    assert with_largest_pages(paging, request).target == "/notes?q=a%20b&per_page=50"
