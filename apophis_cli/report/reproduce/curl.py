"""A finding's requests as POSIX shell commands. They are printable ASCII, so pasting changes no byte."""

import json
import re
import shlex
from collections.abc import Sequence
from urllib.parse import quote

from apophis_cli.engine.core.results import CreatedResource
from apophis_cli.report.reproduce.template import (
    FindingTemplate,
    Key,
    RequestTemplate,
    Secret,
    Slot,
    Tag,
    TextTemplate,
)

_JQ_EXACT = 2**53  # jq 1.6 rounds larger integers
_PARALLEL = "--parallel --parallel-immediate --no-progress-meter"
_HEADERS_ONLY = ("-o", "/dev/null", "-D", "-")
_ETAG_OF_HEADERS = r"tr -d '\r' | sed -n 's/^[Ee][Tt][Aa][Gg]: *//p'"
_NO_BYTE = re.compile("[\ud800-\udc7f\udd00-\udfff]")


def curl_commands(plan: FindingTemplate, flags: Sequence[str] = (), base: str | None = None) -> list[str]:
    """One command a line. `base` is shell text that stands in for the base URL."""
    needed = {slot.step for slot in plan.slots() if isinstance(slot, Key)}
    lines: list[str] = []
    for group in _groups(plan.steps):
        at_once = []
        for number, call in group:
            if call.tag_read:
                read = _curl(call.tag_read, plan, base, [*flags, *_HEADERS_ONLY])
                lines.append(f"tag{number}=$({read} | {_ETAG_OF_HEADERS})")
        for number, call in group:
            if number in needed and call.made:  # on its own, since it sets a variable
                command = _curl(call, plan, base, [*flags, *_capture_flags(call.made)])
                lines.append(f"key{number}=$({command} | {_extraction(call.made)})")
            elif len(group) > 1:
                at_once.append(_curl(call, plan, base, [*flags, "-i"]))
            elif number == len(plan.steps):
                lines.append(_curl(call, plan, base, [*flags, "-i"]))
            else:
                lines.append(_curl(call, plan, base, [*flags, "-o", "/dev/null"]))
        lines += _at_once(at_once)
    return lines + [_curl(call, plan, base, [*flags, "-i"]) for call in plan.reads]


def _groups(steps: Sequence[RequestTemplate]) -> list[list[tuple[int, RequestTemplate]]]:
    """The steps with their numbers. Those that were sent at once share a group."""
    groups: list[list[tuple[int, RequestTemplate]]] = []
    for number, call in enumerate(steps, 1):
        if not (call.together and groups):
            groups.append([])
        groups[-1].append((number, call))
    return groups


def _at_once(commands: list[str]) -> list[str]:
    """One curl sends them all, since separate ones start too far apart for most races."""
    if len(commands) < 2:
        return commands
    if not all(command.startswith("curl ") for command in commands):  # it has only one standard input
        return [*(f"{command} &" for command in commands), "wait"]
    transfers = (command.removeprefix("curl ") for command in commands)
    return [f"curl {_PARALLEL} {' --next '.join(transfers)}"]


def shell_word(template: TextTemplate) -> str:
    """One shell word. Text is quoted so that the shell does nothing with it."""
    pieces = (_literal(one) if isinstance(one, str) else f'"{_expansion(one)}"' for one in _joined(template))
    return "".join(pieces) or "''"


def _curl(call: RequestTemplate, plan: FindingTemplate, base: str | None, flags: Sequence[str]) -> str:
    target = tuple(_ascii(piece) if isinstance(piece, str) else piece for piece in call.target)
    address = base + shell_word(target) if base else shell_word((*plan.base_url, *target))
    words = ["curl", "-sS", *map(shlex.quote, flags)]
    if re.search(r"[\[\]{}]", address.replace("${", "").replace('}"', "")):
        words.append("--globoff")
    if "/." in address:
        words.append("--path-as-is")
    if call.method == "HEAD":
        words.append("--head")
    elif call.method != ("GET" if call.body is None else "POST"):
        words += ["-X", shell_word((call.method,))]
    words.append(address)
    for name, value in call.headers.items():
        words += [
            "-H",
            shell_word((f"{name}: ", *value) if value else (f"{name};",)),
        ]  # `name;` sends it empty
    if call.body is None:
        return " ".join(words)
    if "content-type" not in call.headers:
        words += ["-H", "content-type:"]  # or curl would add one
    if all(_is_plain(piece) for piece in call.body if isinstance(piece, str)):
        return " ".join([*words, "--data-raw", shell_word(call.body)])
    return f"{_printf(call.body)} | {' '.join(words)} --data-binary @-"


def _capture_flags(made: CreatedResource) -> list[str]:
    return list(_HEADERS_ONLY) if made.source[0] != "body" else []


def _extraction(made: CreatedResource) -> str:
    place, *path = made.source
    if place != "body":
        segment = r"tr -d '\r' | sed -n 's|[?#].*||; s|/*$||; s|^[Ll]ocation:.*[/ ]||p'"
        if quote(str(made.key), safe="", errors="replace") == str(made.key):
            return segment
        return f"{segment} | python3 -c 'import urllib.parse as url; print(url.unquote(input()))'"
    indexes = "".join(f"[{json.dumps(step)}]" for step in path)
    if isinstance(made.key, int) and abs(made.key) >= _JQ_EXACT:
        return "python3 -c " + shell_word((f"import json, sys; print(json.load(sys.stdin){indexes})",))
    simple = all(isinstance(step, str) and re.fullmatch("[A-Za-z_][A-Za-z0-9_]*", step) for step in path)
    return "jq -r " + shell_word(("." + (".".join(map(str, path)) if simple else indexes),))


def _expansion(slot: Slot) -> str:
    if isinstance(slot, Tag):
        return f"$tag{slot.step}"
    if isinstance(slot, Secret):
        return f"${{{slot.variable}:-{slot.default}}}" if slot.default else f"${slot.variable}"
    if slot.form == "text":
        return f"$key{slot.step}"
    program = "$key|@uri" if slot.form == "url" else "$key|tojson|.[1:-1]"
    return f"$(jq -rn --arg key \"$key{slot.step}\" '{program}')"


def _joined(template: TextTemplate) -> TextTemplate:
    joined: list[str | Slot] = []
    for piece in template:
        if joined and isinstance(piece, str) and isinstance(joined[-1], str):
            joined[-1] += piece
        else:
            joined.append(piece)
    return tuple(joined)


def _literal(text: str) -> str:
    return shlex.quote(text) if _is_plain(text) else f'"$({_printf((text,))})"'


def _printf(template: TextTemplate) -> str:
    pattern = "".join(_octal(piece) if isinstance(piece, str) else "%s" for piece in template)
    pattern = re.sub("^-", r"\\055", pattern)  # or it would be read as an option
    return " ".join(
        ["printf", f"'{pattern}'", *(shell_word((slot,)) for slot in template if not isinstance(slot, str))]
    )


def _octal(text: str) -> str:
    data = _NO_BYTE.sub("?", text).encode(errors="surrogateescape")
    return "".join(
        chr(byte) if 32 <= byte < 127 and byte not in b"%\\'" else f"\\{byte:03o}" for byte in data
    )


def _ascii(target: str) -> str:
    return re.sub("[^!-~]", lambda found: quote(found[0], errors="replace"), target)


def _is_plain(text: str) -> bool:
    return text.isascii() and text.isprintable()
