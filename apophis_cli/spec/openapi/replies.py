"""The documented responses of an operation, with their headers and links."""

import re
from collections.abc import Mapping

from apophis_cli.spec.api import Link, Reply
from apophis_cli.spec.files.located import Located, did_you_mean, shown
from apophis_cli.spec.flaw import Unusable
from apophis_cli.spec.openapi.contents import read_contents
from apophis_cli.spec.openapi.context import Reading
from apophis_cli.spec.openapi.parameters import read_parameter
from apophis_cli.spec.openapi.swagger import response_contents

_STATUS = re.compile(r"[1-5](?:[0-9]{2}|XX)|default")


class ReplyReader:
    """Reads `responses` objects.

    Links name their operation in two ways: `by_id` has the operations' names by `operationId`, and
    `by_object` by the `id()` of their parsed data, which is what an `operationRef` resolves to.
    """

    def __init__(self, reading: Reading, by_id: Mapping[str, str], by_object: Mapping[int, str]) -> None:
        self._reading = reading
        self._by_id = by_id
        self._by_object = by_object

    def read(self, responses: Located, produces: list[str]) -> dict[str, Reply]:
        if responses.value is not None:
            responses = self._reading.follow(responses, "responses")
        replies = {}
        for key, site in responses.members().items():
            status = "default" if key.lower() == "default" else key.strip().upper()
            if _STATUS.fullmatch(status):
                replies[status] = self._reply(status, site, produces)
            elif not key.startswith("x-"):
                message = f"{shown(key)} is not a status, a range such as 4XX, or default; it is ignored"
                self._reading.report(site.flaw("bad-status", message))
        return replies

    def _reply(self, status: str, written: Located, produces: list[str]) -> Reply:
        reading = self._reading
        if not isinstance(written.value, dict):
            message = f"a response must be an object, not {shown(written.value)}; only its status is used"
            reading.report(written.flaw("bad-structure", message))
            return Reply(status, written.position)
        site = reading.follow(written, "a response")
        contents = (
            response_contents(reading, site, produces) if reading.swagger else read_contents(reading, site)
        )
        headers = tuple(
            read_parameter(reading, found, name, "header")
            for name, header in site.at("headers").members().items()
            if name.lower() != "content-type"
            and (found := reading.try_follow(header, "a header")).value is not None
        )
        listed = site.at("links" if site.has("links") else "x-links").members().values()
        links = tuple(filter(None, map(self._link, listed)))
        return Reply(status, written.position, contents, headers, links)

    def _link(self, site: Located) -> Link | None:
        site = self._reading.try_follow(site, "a link")
        target = None if site.value is None else self._target(site)
        if target is None:
            return None
        parameters = {name: value.value for name, value in site.at("parameters").members().items()}
        return Link(target, parameters, site.at("requestBody").value)

    def _target(self, link: Located) -> str | None:
        named = link.at("operationRef" if link.has("operationRef") else "operationId")
        if named.name == "operationId":
            target, hint = self._by_id.get(named.text), None
            if target is None:
                hint = did_you_mean(named.text, list(self._by_id))
        elif "://" in named.text:
            return None  # an operation of another API
        else:
            try:
                resolved = self._reading.document.resolver.target(named)
                target, hint = self._by_object.get(id(resolved.value)), None
            except Unusable as error:
                target, hint = None, error.flaw.hint
        if target is None:
            message = f"this link names no operation of the document ({shown(named.value)}); it is ignored"
            self._reading.report(named.flaw("dangling-link", message, hint, "warning"))
        return target
