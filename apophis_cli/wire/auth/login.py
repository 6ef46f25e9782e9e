"""Logs in with the request that the user describes, and finds the token or the cookies in its answer."""

from __future__ import annotations

import re
from collections.abc import Iterable
from dataclasses import replace
from html.parser import HTMLParser
from urllib.parse import parse_qsl, unquote

from apophis_cli.errors import ServerError
from apophis_cli.heuristics.credentials import TOKEN_MEMBERS, csrf_header_for, is_csrf_name
from apophis_cli.values import Json, value_at
from apophis_cli.wire.address import Address, parse_url
from apophis_cli.wire.auth.credentials import cookies_set_by, with_values
from apophis_cli.wire.auth.grant import (
    FORM,
    Grant,
    LoginServer,
    configured_address,
    form_body,
    members_by_name,
    renewal_time,
    sendable_token,
)
from apophis_cli.wire.auth.settings import Login
from apophis_cli.wire.codec.jsontext import json_text
from apophis_cli.wire.codec.media import text_of
from apophis_cli.wire.messages import Request, Response
from apophis_cli.wire.redirects import next_request

_MOST_REDIRECTS = 5
_MAY_LACK_CSRF_TOKEN = (400, 403, 419, 422)  # as Flask, Django, Laravel and Rails say it
_SHORTEST_BARE_TOKEN = 16
_CHECK_LOGIN = "Check auth.login in the scope."


class Browser:
    """Keeps cookies and follows redirects on one origin, for the length of one login."""

    def __init__(self, server: LoginServer) -> None:
        self._server = server
        self.cookies: dict[str, str] = {}
        self.answers: list[Response] = []  # to the last `send`, with its redirects
        self.path = ""  # where the last answer came from

    def send(self, address: Address, request: Request) -> Response:
        """The last answer."""
        self.answers = []
        hop: Request | None = replace(request, target=address.target)
        while hop and len(self.answers) <= _MOST_REDIRECTS:
            address = parse_url(address.origin.url + hop.target)
            cookies = {("cookie", name): value for name, value in self.cookies.items()}
            response = self._server.send(address, with_values(hop, cookies))
            self.answers.append(response)
            self.path = address.path
            self.cookies = {
                name: value for name, value in (self.cookies | cookies_set_by(response)).items() if value
            }
            hop = next_request(hop, response, address.origin, is_login=True)
        return self.answers[-1]


class _Page(HTMLParser):
    """What a login needs to know of an HTML page."""

    def __init__(self, response: Response) -> None:
        super().__init__()
        self.hidden_fields: dict[str, Json] = {}
        self.asks_for_password = False
        label = response.headers.get("content-type", "")
        if "html" in label:
            self.feed(text_of(response.body, label))

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        attributes = {name: value or "" for name, value in attrs}
        kind = attributes.get("type", "").lower() if tag == "input" else ""
        if kind == "password":
            self.asks_for_password = True
        elif kind == "hidden" and attributes.get("name"):
            self.hidden_fields.setdefault(attributes["name"], attributes.get("value", ""))


def log_in(login: Login, server: LoginServer) -> Grant:
    browser, address = Browser(server), _address(login.path, server, "auth.login.path")
    page = None
    if login.page:
        page = browser.send(_address(login.page, server, "auth.login.page"), Request("GET", ""))
    browser.send(address, _login_request(login, address, browser.cookies, page))
    answers = browser.answers
    if page is None and _decisive(answers).status in _MAY_LACK_CSRF_TOKEN:
        page = browser.send(address, Request("GET", ""))
        if _csrf_header(browser.cookies, page) or _Page(page).hidden_fields:
            browser.send(address, _login_request(login, address, browser.cookies, page))
            answers = browser.answers
    what = f"the login request {login.method} {address.path}"
    answer = _decisive(answers)
    if answer.status >= 400:
        raise ServerError(f"{what} was answered with {answer.status}{server.reason(answer)}", _CHECK_LOGIN)
    grant = _grant(login, browser.cookies, answers[answers.index(answer) :])
    if grant.token:
        return grant
    if browser.path == address.path and _Page(answers[-1]).asks_for_password:
        raise ServerError(f"{what} led to the login form again{server.reason(answers[-1])}", _CHECK_LOGIN)
    if login.token or login.token_header or not _has_session(grant.cookies.keys()):
        missing = "such cookie" if login.cookie else "token"
        hint = "Say where it is with auth.login.token, tokenHeader or cookie."
        raise ServerError(f"the answer to {what} holds no {missing}{_shape(answer)}", hint)
    return grant


def _address(path: str, server: LoginServer, setting: str) -> Address:
    if path.startswith("/"):
        path = server.base.origin.url + server.base_path + path
    return configured_address(path, setting)


def _login_request(login: Login, address: Address, cookies: dict[str, str], page: Response | None) -> Request:
    headers, hidden_fields, body = {}, {}, None
    if page is not None:
        headers = _csrf_header(cookies, page) | {"referer": address.origin.url + address.path}
        hidden_fields = _Page(page).hidden_fields
    if login.form is not None:
        headers["content-type"] = FORM
        body = form_body(hidden_fields | dict(login.form))
    elif login.body is not None:
        headers["content-type"] = "application/json"
        text = login.body if isinstance(login.body, str) else json_text(login.body)
        body = text.encode("utf-8", "replace")
    return Request(login.method, address.target, headers | dict(login.headers), body)


def _csrf_header(cookies: dict[str, str], page: Response) -> dict[str, str]:
    for name, value in cookies.items():
        if is_csrf_name(name):
            return {csrf_header_for(name): _csrf_token(page) or unquote(value)}
    token = _csrf_token(page)
    return {csrf_header_for(""): token} if token else {}


def _decisive(answers: list[Response]) -> Response:
    """The answer to the credentials. What a later page says, such as a 404, is not about the login."""
    return next((answer for answer in answers if answer.status not in (301, 307, 308)), answers[-1])


def _grant(login: Login, cookies: dict[str, str], answers: list[Response]) -> Grant:
    """`answers` are the one to the credentials, and those of the pages that it redirected to."""
    if login.cookie:
        cookies = {
            name: value for name, value in cookies.items() if name == login.cookie or is_csrf_name(name)
        }
    first = answers[0]
    csrf_token = _csrf_token(first)
    is_located = bool(login.token or login.token_header)
    if _has_session(cookies) and not is_located:
        answers = [first]  # a later page may show any member that is named like a token
    for answer in answers:
        if token := sendable_token(_token(login, answer)):
            return Grant(token, cookies, csrf_token, renewal_time(answer))
    return Grant(None, cookies, csrf_token, renewal_time(first))


def _has_session(cookie_names: Iterable[str]) -> bool:
    return any(not is_csrf_name(name) for name in cookie_names)


def _token(login: Login, response: Response) -> Json:
    if login.token_header:
        return response.headers.get(login.token_header.lower())
    if login.token:
        steps = re.findall(r"[^./\[\]]+", re.sub(r"^\$(response\.body#)?", "", login.token))
        return value_at(response.json, tuple(int(step) if step.isdecimal() else step for step in steps))
    if login.cookie:
        return None
    return _usual_token(response)


def _usual_token(response: Response) -> Json:
    if isinstance(response.json, str):
        return response.json
    members = members_by_name(response)
    for name in TOKEN_MEMBERS:
        if isinstance(members.get(name), str):
            return members[name]
    in_location = dict(
        parse_qsl(re.sub("^[^?#]*.", "", response.headers.get("location", "")).replace("#", "&"))
    )
    if (
        token := response.headers.get("authorization")
        or in_location.get("access_token")
        or in_location.get("token")
    ):
        return token
    is_plain = response.ok and response.headers.get("content-type", "").startswith("text/plain")
    if is_plain and len(response.body) >= _SHORTEST_BARE_TOKEN and b" " not in response.body:
        return text_of(response.body).strip()
    return None


def _csrf_token(response: Response) -> str | None:
    named = {**members_by_name(response), **response.headers}
    tokens = (sendable_token(value) for name, value in named.items() if is_csrf_name(name))
    return next(filter(None, tokens), None)


def _shape(response: Response) -> str:
    """The names in an answer. Its values are not shown, since one of them may be the token."""
    if not isinstance(response.json, dict) or not response.json:
        return ""
    return f" (it has {', '.join(list(response.json)[:10])})"
