"""From a file or URL to an Api."""

import json
from collections.abc import Mapping, Sequence
from typing import cast, get_args

from apophis_cli.errors import DocumentError
from apophis_cli.net.settings import ConnectionSettings
from apophis_cli.spec.api import Api, Category, Operation
from apophis_cli.spec.files.document import Document, document_of, load_document
from apophis_cli.spec.files.located import Located, did_you_mean
from apophis_cli.spec.files.parsed import whole_characters
from apophis_cli.spec.files.sources import Sources
from apophis_cli.spec.flaw import Unusable
from apophis_cli.spec.openapi.clauses import ClauseReader, Contracts
from apophis_cli.spec.openapi.contents import read_body
from apophis_cli.spec.openapi.context import Reading
from apophis_cli.spec.openapi.definitions import UserFunctions
from apophis_cli.spec.openapi.parameters import declared_parameters, read_parameters
from apophis_cli.spec.openapi.paths import WrittenOperation, WrittenPath, written_paths
from apophis_cli.spec.openapi.replies import ReplyReader
from apophis_cli.spec.openapi.security import read_schemes, read_security
from apophis_cli.spec.openapi.servers import base_path
from apophis_cli.spec.openapi.spelling import CONTRACT_KEYS, ROOT_KEYS, misspelt_keys
from apophis_cli.spec.openapi.swagger import media_types, parameter_body
from apophis_cli.spec.schemas.keywords import ignored
from apophis_cli.values import Json


def load_api(
    source: str,
    *,
    overlays: Sequence[str] = (),
    allow_remote_refs: bool = False,
    files: Mapping[str, str] | None = None,
    headers: Mapping[str, str] | None = None,
    connection: ConnectionSettings | None = None,
    functions: UserFunctions | None = None,
) -> Api:
    """Reads a document and its overlays.

    `files` is a copy of `Api.files`, to read in place of the disk and the network. `functions` are those
    that formulas may call besides the built-in ones.
    """
    document = load_document(
        source,
        overlays=overlays,
        allow_remote_refs=allow_remote_refs,
        files=files,
        headers=headers,
        connection=connection,
    )
    return build_api(document, functions=functions)


def api_from_mapping(
    document: Mapping[str, Json], name: str = "openapi.json", *, functions: UserFunctions | None = None
) -> Api:
    """Reads a document that is given as data. Positions point into `Api.files[name]`, its indented JSON."""
    try:
        text = json.dumps(dict(document), indent=2, ensure_ascii=False, default=str)
    except (TypeError, ValueError, RecursionError) as error:
        raise DocumentError(f"{name} is not JSON data: {error}") from None
    sources = Sources(name)
    return build_api(document_of(sources.adopt(whole_characters(text), name), sources), functions=functions)


def build_api(document: Document, *, functions: UserFunctions | None = None) -> Api:
    """The operations and contracts of a document, with the flaws found in reading them."""
    return _ApiReader(document, functions or {}).read()


class _ApiReader:
    def __init__(self, document: Document, functions: UserFunctions) -> None:
        self._reading = reading = Reading(document)
        self._paths = list(written_paths(reading))
        self._schemes = read_schemes(reading)
        self._clauses = ClauseReader(reading, functions)
        written = [operation for path in self._paths for operation in path.operations]
        by_id = {o.at("operationId").text: o.name for o in reversed(written) if o.at("operationId").text}
        self._replies = ReplyReader(reading, by_id, {id(o.site.value): o.name for o in written})

    def read(self) -> Api:
        document = self._reading.document
        operations = self._operations()
        flaws = self._reading.finish()
        lost = {name for flaw in flaws for name in flaw.operations}
        return Api(
            title=document.root.at("info").at("title").text or document.source,
            source=document.source,
            operations=tuple(operation for name, operation in operations.items() if name not in lost),
            invariants=self._clauses.invariants,
            flaws=flaws,
            schemes=tuple(self._schemes.values()),
            overlays=document.overlays,
            files=dict(document.files),
        )

    def _operations(self) -> dict[str, Operation]:
        reading, operations = self._reading, {}
        everywhere = self._contracts(reading.root.members(), "")
        for path in self._paths:
            inherited = everywhere + self._contracts(path.fields, path.path)
            for written in path.operations:
                reading.operation = written.name
                contracts = inherited + self._contracts(written.fields, written.name)
                try:
                    operations[written.name] = self._operation(path, written, contracts)
                except Unusable as error:
                    reading.report(error.flaw, [written.name])
        return operations

    def _contracts(self, fields: Mapping[str, Located], owner: str) -> Contracts:
        for flaw in misspelt_keys(fields.items(), CONTRACT_KEYS if owner else ROOT_KEYS):
            self._reading.report(flaw)
        return self._clauses.read(fields, owner)

    def _operation(self, path: WrittenPath, written: WrittenOperation, contracts: Contracts) -> Operation:
        reading = self._reading

        def nearest(key: str) -> list[Located]:
            sites = (written.at(key), path.at(key), reading.root.at(key))
            return [site for site in sites if site.value is not None] or [sites[-1]]

        declared = declared_parameters(reading, [path.at("parameters"), written.at("parameters")])
        body = read_body(reading, written.at("requestBody"))
        texts = (written.at("summary").text, written.at("description").text)
        return Operation(
            method=written.method,
            path=written.path,
            position=written.site.position,
            base_path=base_path(reading, nearest("servers")),
            operation_id=written.at("operationId").text or None,
            tags=tuple(tag.text for tag in reading.listed(written.at("tags")) if tag.text),
            description="\n".join(filter(None, texts)),
            deprecated=reading.flag(written.at("deprecated")),
            parameters=read_parameters(reading, declared, written.path, written.site),
            body=body or parameter_body(reading, declared, media_types(reading, written.fields, "consumes")),
            replies=self._replies.read(
                written.at("responses"), media_types(reading, written.fields, "produces")
            ),
            security=read_security(reading, nearest("security")[0], self._schemes),
            requires=contracts.requires,
            ensures=contracts.ensures,
            invariants=contracts.invariants,
            category=self._category(nearest("x-category")[0]),
            validate_runtime=reading.flag(nearest("x-validate-runtime")[0], default=True),
        )

    def _category(self, site: Located) -> Category | None:
        name, known = site.text.strip().lower(), list(get_args(Category))
        if name in known:
            return cast(Category, name)
        if site.value is not None:
            self._reading.report(ignored(site, f"one of {', '.join(known)}", did_you_mean(name, known)))
        return None
