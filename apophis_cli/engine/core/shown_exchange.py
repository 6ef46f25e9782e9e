"""An exchange as it may be shown: text only, and no secret."""

from base64 import b64encode

from apophis_cli.engine.core.results import ShownExchange
from apophis_cli.wire.auth.masking import Masker
from apophis_cli.wire.messages import Exchange, Response

_LONGEST_RESPONSE = 64 * 1024


def shown_exchange(exchange: Exchange, masker: Masker) -> ShownExchange:
    request, answer = exchange.request, exchange.answer
    answered = isinstance(answer, Response)
    text = answer.body.decode(errors="replace") if isinstance(answer, Response) else answer.reason
    return ShownExchange(
        method=request.method,
        target=masker.text(request.target),
        url=masker.text(exchange.url),
        headers=masker.headers(request.headers),
        body=None if request.body is None else masker.text(request.body.decode(errors="replace")),
        status=exchange.status,
        response_headers=masker.headers(exchange.response.headers) if exchange.response else {},
        response_body=masker.text(text[: 2 * _LONGEST_RESPONSE])[:_LONGEST_RESPONSE],
        started=exchange.started,
        milliseconds=exchange.response.milliseconds if answered and exchange.response else 0.0,
        body_base64=_unless_text(request.body or b"", masker),
    )


def _unless_text(body: bytes, masker: Masker) -> str | None:
    try:
        body.decode()
    except UnicodeDecodeError:
        masked = masker.text(body.decode(errors="surrogateescape"))
        return b64encode(masked.encode(errors="surrogateescape")).decode()
    return None
