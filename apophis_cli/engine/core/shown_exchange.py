"""An exchange as it may be shown: text only, and no secret."""

import codecs
from base64 import b64encode
from dataclasses import replace
from urllib.parse import urlsplit

from apophis_cli.engine.core.results import ShownExchange
from apophis_cli.wire.auth.masking import Masker
from apophis_cli.wire.messages import Exchange, TransportFailure, headers_as_sent

_LONGEST_RESPONSE = 64 * 1024


def shown_exchange(exchange: Exchange, masker: Masker) -> ShownExchange:
    request, answer = exchange.request, exchange.answer
    shown = ShownExchange(
        method=request.method,
        target=masker.text(request.target),
        url=masker.text(exchange.url),
        headers=masker.headers(request.headers),
        sent_headers=masker.headers(headers_as_sent(request, urlsplit(exchange.url).netloc)),
        body=None if request.body is None else _text(request.body, masker),
        body_base64=_base64_unless_text(request.body or b"", masker),
        request_size=len(request.body or b""),
        started=exchange.started,
        redirects=tuple((hop.status, hop.method, masker.text(hop.url)) for hop in exchange.redirects),
        status=0,
        response_headers={},
        response_body="",
    )
    if isinstance(answer, TransportFailure):
        return replace(shown, response_body=masker.text(answer.reason))
    # More is masked than is shown, so that the cut leaves no half of a secret.
    start = answer.body[: 2 * _LONGEST_RESPONSE]
    text = _text(start, masker)
    return replace(
        shown,
        status=answer.status,
        response_headers=masker.headers(answer.headers),
        response_body=text[:_LONGEST_RESPONSE],
        response_base64=_base64_unless_text(start, masker, _LONGEST_RESPONSE),
        response_size=len(answer.body),
        response_cut=answer.cut or len(answer.body) > len(start) or _is_cut(start, text),
        milliseconds=answer.milliseconds,
        exception=answer.exception and masker.text(answer.exception),
    )


def _text(body: bytes, masker: Masker) -> str:
    return masker.text(body.decode(errors="replace"))


def _is_cut(body: bytes, text: str) -> bool:
    return len(text if _is_text(body) else body) > _LONGEST_RESPONSE


def _is_text(body: bytes) -> bool:
    """Whether it is UTF-8. A long body may have been cut inside a character."""
    try:
        codecs.utf_8_decode(body, "strict", len(body) <= _LONGEST_RESPONSE)
    except UnicodeDecodeError:
        return False
    return True


def _base64_unless_text(body: bytes, masker: Masker, longest: int | None = None) -> str | None:
    if _is_text(body):
        return None
    masked = masker.text(body.decode(errors="surrogateescape")).encode(errors="surrogateescape")
    return b64encode(masked[:longest]).decode()
