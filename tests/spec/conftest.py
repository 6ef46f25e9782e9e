from textwrap import dedent

import pytest

from apophis_cli.spec.load import load_api


@pytest.fixture
def write(tmp_path, monkeypatch):
    """Writes a file in a fresh working directory, and gives its name."""
    monkeypatch.chdir(tmp_path)

    def write(name, text):
        path = tmp_path / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(text if isinstance(text, bytes) else dedent(text).lstrip("\n").encode())
        return name

    return write


@pytest.fixture
def load(write):
    """Loads YAML that lacks only its version. That goes last, so that lines count from the text."""

    def load(text, version="3.0.3", **options):
        key = "swagger" if version == "2.0" else "openapi"
        return load_api(write("api.yaml", f"{dedent(text)}\n{key}: '{version}'\n"), **options)

    return load


@pytest.fixture
def component(load):
    """The schema `It` among the given components, which `#/s/Name` refers to. See `.flaws` afterwards."""

    def component(text, version="3.0.3"):
        schemas = "".join(f"    {line}\n" for line in dedent(text).strip("\n").splitlines())
        if version == "2.0":
            head, use = "definitions:\n", "{schema: {$ref: '#/s/It'}}"
        else:
            head, use = (
                "components:\n  schemas:\n",
                "{content: {application/json: {schema: {$ref: '#/s/It'}}}}",
            )
        text = f"{head}{schemas}paths: {{/a: {{get: {{responses: {{200: {use}}}}}}}}}"
        api = load(
            text.replace("#/s/", "#/definitions/" if version == "2.0" else "#/components/schemas/"), version
        )
        component.flaws = api.flaws
        return api.operations[0].reply(200).contents[0].schema

    return component
