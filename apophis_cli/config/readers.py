"""Every setting, and how its value is read. Flags give text; a file or a program may give typed values."""

import json
import math
import os
import re
from collections.abc import Callable, Iterable, Mapping
from typing import Any, TypeAlias, get_args
from urllib.parse import urlsplit

from apophis_cli.check.registry import CHECKS
from apophis_cli.engine.core.options import Depth, InputKinds, Mode, Order
from apophis_cli.report.outputs import FORMATS
from apophis_cli.spec.files.located import did_you_mean
from apophis_cli.values import ABSENT, Json, is_number
from apophis_cli.wire.codec.jsontext import parse_json

# Raises ValueError with words that can follow the setting's name.
SettingReader: TypeAlias = Callable[[Any], Any]

FILTER_ATTRIBUTES = ("path", "method", "name", "tag", "operation-id")
_TOKEN = re.compile(r"[!#$%&'*+.^_`|~0-9A-Za-z-]+")  # RFC 9110, 5.6.2
_SCHEMATHESIS_CHECKS = {
    "not_a_server_error": "server-error",
    "status_code_conformance": "response",
    "content_type_conformance": "response",
    "response_headers_conformance": "response",
    "response_schema_conformance": "response",
    "negative_data_rejection": "precondition",
    "missing_required_header": "precondition",
    "positive_data_acceptance": "refusal",
    "use_after_free": "gone",
    "ensure_resource_availability": "read-back",
    "ignored_auth": "auth",
}


def text(value: Any) -> str:
    if not isinstance(value, str | os.PathLike) or not str(value):
        raise ValueError("must be text, and not empty")
    return str(value)


def texts(value: Any) -> tuple[str, ...]:
    return tuple(map(text, value if isinstance(value, list | tuple | set | frozenset) else [value]))


def switch(value: Any) -> bool:
    word = str(value).lower()
    if word not in ("true", "yes", "on", "1", "false", "no", "off", "0"):
        raise ValueError(f"must be true or false, not {value!r}")
    return word in ("true", "yes", "on", "1")


def whole(least: int) -> SettingReader:
    def read(value: Any) -> int:
        if not re.fullmatch(r"[0-9]{1,40}", str(value).strip()) or int(value) < least:
            raise ValueError(f"must be a whole number from {least}, not {value!r}")
        return int(value)

    return read


def seconds(value: Any) -> float:
    """A number of seconds, or one with a unit: 500ms, 30s, 5m, 1h."""
    match = re.fullmatch(r"([0-9]*\.?[0-9]+) ?(ms|s|m|h)?", str(value).strip())
    number = value if is_number(value) else 0
    if match:
        number = float(match[1]) * {"ms": 0.001, "m": 60, "h": 3600}.get(match[2], 1)
    if not 0 < number < math.inf:
        raise ValueError(f"must be a number of seconds above 0, not {value!r}")
    return float(number)


def choice(known: Iterable[str]) -> SettingReader:
    by_lower = {word.lower(): word for word in known}

    def read(value: Any) -> str:
        word = str(value).lower()
        if word not in by_lower:
            close = did_you_mean(word, list(by_lower))
            listed = ", ".join(by_lower.values())
            raise ValueError(f"must be one of {listed}, not {value!r}" + (f". {close}" if close else ""))
        return by_lower[word]

    return read


def checks(value: Any) -> frozenset[str]:
    words = [word.strip() for item in texts(value) for word in item.split(",") if word.strip()]
    names = {choice((*CHECKS, "all"))(_SCHEMATHESIS_CHECKS.get(word, word)) for word in words}
    return frozenset(CHECKS if "all" in names else names)


def patterns(value: Any) -> tuple[str, ...]:
    for pattern in texts(value):
        try:
            re.compile(pattern)
        except re.error as error:
            raise ValueError(f"must be a regular expression, and {pattern!r} is none: {error}") from None
    return texts(value)


def url(value: Any) -> str:
    # The value is never repeated in a message, since it may hold a password.
    address = text(value).strip()
    try:
        parts = urlsplit(address)
        sound = parts.scheme in ("http", "https") and parts.hostname and parts.port != 0
    except ValueError:
        sound = False
    if not sound:
        raise ValueError("must be an http:// or https:// URL, such as http://127.0.0.1:8000")
    return address


def headers(value: Any) -> dict[str, str]:
    if isinstance(value, Mapping):
        value = [f"{name}:{content}" for name, content in value.items()]
    found = {}
    for line in texts(value):
        name, colon, content = line.partition(":")
        if not colon or not _TOKEN.fullmatch(name.strip()):
            raise ValueError("must have the form 'Name: value'")
        if not content.strip().replace("\t", " ").isprintable():
            raise ValueError(f"has a line break or control character in the value of {name}")
        found[name.strip().lower()] = content.strip()
    return found


def user_and_password(value: Any) -> str:
    if ":" not in text(value):
        raise ValueError("must have the form USER:PASSWORD")
    return text(value)


def values(value: Any) -> dict[str, Json]:
    """A table, or NAME=VALUE pairs whose value is JSON where it parses as that, else text."""
    if isinstance(value, Mapping):
        return dict(json.loads(json.dumps(dict(value), default=lambda moment: moment.isoformat())))
    found = {}
    for pair in texts(value):
        name, equals, written = pair.partition("=")
        if not (name and equals):
            raise ValueError("must have the form NAME=VALUE")
        parsed = parse_json(written.encode(errors="replace"))
        found[name] = written if parsed is ABSENT else parsed
    return found


def reports(value: Any) -> dict[str, str]:
    if isinstance(value, Mapping):
        value = [f"{name}={text(path)}" for name, path in value.items()]
    found = {}
    for item in texts(value):
        name, equals, path = item.partition("=")
        if not equals and ("." in name or "/" in name):
            raise ValueError(f"must have the form FORMAT=PATH, where FORMAT is one of {', '.join(FORMATS)}")
        name = choice(FORMATS)(name)
        if not path:
            raise ValueError(f"needs a path, as in {name}={FORMATS[name]}")
        found[name] = path
    return found


def shard(value: Any) -> tuple[int, int]:
    written = "/".join(map(str, value)) if isinstance(value, list | tuple) else str(value)
    match = re.fullmatch(r"([0-9]{1,6})/([0-9]{1,6})", written.strip())
    if not match or not 1 <= int(match[1]) <= int(match[2]):
        raise ValueError(f"must be I/N with I from 1 to N, such as 2/3, not {value!r}")
    return int(match[1]), int(match[2])


def workers(value: Any) -> int:
    return (os.cpu_count() or 1) if value == "auto" else int(whole(1)(value))


def tls_verify(value: Any) -> bool | str:
    try:
        return switch(value)
    except ValueError:
        return text(value)


READERS: Mapping[str, SettingReader] = {
    "spec": text,
    "overlay": texts,
    "allow_remote_refs": switch,
    "base_url": url,
    "app": text,
    "mode": choice(get_args(Mode)),
    "depth": choice(get_args(Depth)),
    "strategy": choice(get_args(Order)),
    "seed": whole(0),
    "inputs": choice(get_args(InputKinds)),
    "checks": checks,
    "exclude_checks": checks,
    "values": values,
    "max_failures": whole(1),
    "max_time": seconds,
    "allow_destructive": switch,
    "shrink": switch,
    "workers": workers,
    "shard": shard,
    "mock": url,
    "scenario": texts,
    "test_id_header": text,
    **{
        f"{side}_{attribute.replace('-', '_')}{form}": patterns if form else texts
        for side in ("include", "exclude")
        for attribute in FILTER_ATTRIBUTES
        for form in ("", "_regex")
    },
    "exclude_deprecated": switch,
    "scope": text,
    "header": headers,
    "auth": user_and_password,
    "request_timeout": seconds,
    "tls_verify": tls_verify,
    "request_cert": text,
    "request_cert_key": text,
    "rate_limit": text,
    "max_redirects": whole(0),
    "max_response_bytes": whole(1),
    "report": reports,
    "baseline": text,
    "update_baseline": switch,
    "strict": switch,
    "show_curl": switch,
    "config": text,
    "state_dir": text,
    "no_color": switch,
}

OPERATION_READERS: Mapping[str, SettingReader] = {
    "enabled": switch,
    "exclude_checks": checks,
    "values": values,
    "allow_destructive": switch,
}
