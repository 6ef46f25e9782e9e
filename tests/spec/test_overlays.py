"""Overlays, and the positions of what they bring."""

from textwrap import dedent, indent

import pytest

from apophis_cli.errors import DocumentError
from apophis_cli.spec.files.document import load_document
from apophis_cli.spec.load import build_api, load_api

API = """
openapi: 3.0.3
paths:
  /a:
    get: &shared
      tags: [one, two, three]
      x-requires: T
    put: *shared
  /b: {$ref: '#/x-b'}
x-b: {get: {tags: [far]}}
"""


@pytest.fixture
def overlaid(write):
    def overlaid(*lists):
        texts = (f"overlay: 1.1.0\nactions:\n{indent(dedent(actions).strip(), '  ')}" for actions in lists)
        names = [write(f"overlay{index}.yaml", text) for index, text in enumerate(texts)]
        return load_document(write("api.yaml", API), overlays=names)

    return overlaid


def test_contracts_point_into_their_overlay_and_aliases_stay_as_they_were(overlaid):
    document = overlaid(
        """
        - target: $.paths['/a'].get
          update:
            x-requires: [1 < 2]
        """,
        "- {target: $.paths./a.get.x-requires, update: 2 < 3}",
    )
    first = build_api(document)
    for api in (first, load_api(first.source, overlays=first.overlays, files=first.files)):
        get, put, _ = api.operations
        assert [str(clause.position) for clause in get.requires] == [
            "api.yaml:6",
            "overlay0.yaml:5",
            "overlay1.yaml:3",
        ]
        assert [clause.text for clause in put.requires] == ["T"]
        assert str(get.position) == "api.yaml:4"


def test_a_contract_key_left_empty_keeps_the_formulas_that_are_there(overlaid):
    api = build_api(overlaid("""- {target: "$.paths['/a'].get", update: {x-requires: null}}"""))
    assert [clause.text for clause in api.by_name["GET /a"].requires] == ["T"]


def test_removing_items_keeps_the_positions_of_the_rest(overlaid):
    document = overlaid("""- {target: "$.paths['/a'].get.tags[?@ != 'three']", remove: true}""")
    assert document.data["paths"]["/a"]["get"]["tags"] == ["three"]
    assert document.data["paths"]["/a"]["put"]["tags"] == ["one", "two", "three"]
    assert document.position(("paths", "/a", "get", "tags", 0)).column == 24


def test_actions_see_what_earlier_ones_did(overlaid):
    document = overlaid(
        """
        - {target: $.paths, update: {/c: {}}}
        - {target: "$.paths['/c']", copy: "$.paths['/a']"}
        - {target: "$.paths['/a']", remove: true}
        - {target: "$..tags[0]", update: first}
        """
    )
    api = build_api(document)
    assert {name: operation.tags[0] for name, operation in api.by_name.items()} == dict.fromkeys(
        ("GET /b", "GET /c", "PUT /c"), "first"
    )


def test_contracts_beside_a_reference_join_its_operation(overlaid):
    api = build_api(overlaid("""- {target: "$.paths['/b']", update: {get: {x-ensures: [T]}}}"""))
    assert (api.by_name["GET /b"].tags, len(api.by_name["GET /b"].ensures)) == (("far",), 1)


@pytest.mark.parametrize(
    ("target", "hint"), [("['/a'].gett", 'Did you mean "get"?'), ("['/b'].get", "is a $ref")]
)
def test_a_target_that_matches_nothing_is_a_flaw(overlaid, target, hint):
    (flaw,) = build_api(overlaid(f"- target: $.paths{target}\n  update: {{a: 1}}")).flaws
    assert (flaw.code, str(flaw.position)) == ("overlay-target", "overlay0.yaml:3")
    assert hint in flaw.hint


@pytest.mark.parametrize(
    ("actions", "message"),
    [
        ("- {target: 'paths[', remove: true}", "not valid JSONPath"),
        ("- {update: {}}", 'needs a "target"'),
        ("- {target: $, updat: {}}", 'no key "updat"'),
        ("- {target: $, x-ensures: [T]}", 'belongs under "update"'),
        ("- {target: $, remove: true}", "whole document"),
        ("- {target: $.paths, update: [1]}", "object at paths cannot be updated"),
        ("- {target: $.paths, copy: $..tags}", "must match one value"),
    ],
)
def test_a_malformed_action_is_refused(overlaid, actions, message):
    with pytest.raises(DocumentError, match=f"overlay0.yaml:3: .*{message}"):
        overlaid(actions)


def test_a_file_that_is_no_overlay_is_refused(write):
    with pytest.raises(DocumentError, match="is not an overlay"):
        load_document(write("api.yaml", API), overlays=["api.yaml"])
