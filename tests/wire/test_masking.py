import base64
import json

from apophis_cli.engine.core.shown_exchange import shown_exchange
from apophis_cli.wire.auth.masking import Masker
from apophis_cli.wire.messages import Exchange, Request, Response

TOKEN = "Gd5Ys0Ue3Ka8Wf2Vq7Nx4Mz9"
GET = Request("GET", "/x")


def test_a_given_header_is_masked_but_a_plain_value_stays_readable_elsewhere():
    masker = Masker()
    given = {"x-odd": TOKEN, "x-stage": "staging", "x-version": "2024-01-01", "accept": "application/json"}
    masker.learn_given_headers(given)
    assert masker.headers(given) == dict.fromkeys(given, "***") | {"accept": "application/json"}
    assert masker.text(" ".join(given.values())) == "*** staging 2024-01-01 application/json"


def test_an_issued_token_is_masked_wherever_it_shows_later():
    jwt = "eyJhbGciOiJI.eyJzdWIiOiIx.c2lnbmF0dXJl"
    for token, response in (
        (TOKEN, Response(200, body=json.dumps({"data": [{"refreshToken": TOKEN}]}, indent=1).encode())),
        (TOKEN, Response(200, body=f"<apiKey>{TOKEN}</apiKey>".encode())),
        (TOKEN, Response(200, body=f'{{"link": "/reset?token={TOKEN}&a=1"}}'.encode())),
        (TOKEN, Response(204, {"x-auth-token": TOKEN})),
        (f"sk_{TOKEN}", Response(200, body=f'{{"secret":"sk_{TOKEN}"}}'.encode())),
        (jwt, Response(200, body=f'{{"value": "{jwt}"}}'.encode())),
    ):
        masker = Masker()
        masker.learn_answer(GET, response)
        assert (
            masker.text(f"/keys/{token} Bearer%20{token} '{token[:20]}…'") == "/keys/*** Bearer%20*** '***…'"
        )


def test_test_data_and_harmless_members_stay_readable():
    masker = Masker()
    masker.learn_answer(Request("POST", "/x", body=b'{"password": "made-up-1"}'), Response(201))
    text = (
        '{"password": "made-up-1", "nextPageToken": "abc12345", "auth": "disabled", "token_type": "Bearer"}'
    )
    text += '{"session_id": "3f2a-91bc-77de", "session": "3f2a-91bc-77df", "token_expires": "2030-01-01"}'
    masker.learn_answer(GET, Response(200, body=text.encode()))
    assert masker.text(text) == text


def test_a_shown_exchange_has_true_sizes_and_binary_bodies():
    picture, text = bytes(range(256)), "é" * 100_000
    request = Request("POST", "/x", {"a": "b"}, picture)
    binary, long = (
        shown_exchange(Exchange(request, "http://localhost:81/x", Response(200, body=body)), Masker())
        for body in (picture, b"a" + text.encode())
    )
    assert base64.b64decode(binary.response_base64) == base64.b64decode(binary.body_base64) == picture
    assert (binary.request_size, binary.response_size, binary.response_cut) == (256, 256, False)
    assert binary.sent_headers.items() >= {"host": "localhost:81", "content-length": "256", "a": "b"}.items()
    assert (long.response_size, long.response_cut, long.response_base64) == (200_001, True, None)
