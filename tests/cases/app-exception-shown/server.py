"""One faulty application in three forms (`bare`, `logs`, `raises_again`), and a `sound` one."""

import json
import logging
import re
from http import HTTPStatus
from urllib.parse import parse_qs

CRASH = 500, {"error": "something broke"}

log = logging.getLogger("hex")
log.addHandler(logging.NullHandler())  # stands for the application's own log file


def to_hex(query):
    text = parse_qs(query).get("number", [""])[-1]
    if not re.fullmatch("-?[0-9]+", text):
        return 400, {"error": "number must be an integer"}
    return 200, int(text).to_bytes(8, "big", signed=True).hex()


def answer(start_response, status, body):
    start_response(f"{status} {HTTPStatus(status).phrase}", [("Content-Type", "application/json")])
    return [json.dumps(body).encode()]


def bare(environ, start_response):
    """WSGI with no framework: the exception escapes."""
    return answer(start_response, *to_hex(environ["QUERY_STRING"]))


def logs(environ, start_response):
    """WSGI, in the manner of Flask and Django."""
    try:
        return bare(environ, start_response)
    except Exception:
        log.exception("The request failed")
        return answer(start_response, *CRASH)


async def raises_again(scope, receive, send):
    """ASGI, in the manner of FastAPI."""

    async def reply(status, body):
        await send(
            {
                "type": "http.response.start",
                "status": status,
                "headers": [(b"content-type", b"application/json")],
            }
        )
        await send({"type": "http.response.body", "body": json.dumps(body).encode()})

    if scope["type"] == "http":
        try:
            await reply(*to_hex(scope["query_string"].decode()))
        except Exception:
            await reply(*CRASH)
            raise


def sound(environ, start_response):
    try:
        return bare(environ, start_response)
    except OverflowError:
        return answer(start_response, 400, {"error": "number is too large"})
