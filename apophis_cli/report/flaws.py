"""The flaws of a document: for the terminal, as JSON, and as SARIF."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from urllib.parse import quote

from rich.cells import cell_len
from rich.console import Console
from rich.text import Text

from apophis_cli.naming import count
from apophis_cli.report.terminal.console import wrapped
from apophis_cli.report.text import inert
from apophis_cli.spec.flaw import Flaw
from apophis_cli.values import Json

FORMAT_VERSION = 1

_STYLES = {"error": "bold red", "warning": "bold yellow"}
_LEAD = 24  # characters shown before the caret in a line that is cut
_MAX_NAMED = 5


def print_flaws(flaws: Sequence[Flaw], files: Mapping[str, str], console: Console) -> None:
    """Prints each flaw under its source line. `files` holds the text of each file, by `Position.file`."""
    lines = {name: files.get(name, "").split("\n") for name in {flaw.position.file for flaw in flaws}}
    for flaw in flaws:
        block = [*_block(flaw, lines[flaw.position.file], console.width), Text()]
        console.print(Text("\n").join(block), soft_wrap=True)


def summary_line(source: str, flaws: Sequence[Flaw]) -> Text:
    errors = sum(flaw.severity == "error" for flaw in flaws)
    counts = f"{count(errors, 'error')}, {count(len(flaws) - errors, 'warning')}"
    sign = ("✓ ", _STYLES["warning"] if flaws else "bold green")
    if errors:
        sign = ("✗ ", _STYLES["error"])
    return Text.assemble(sign, f"{inert(source)}: {counts}")


def _block(flaw: Flaw, lines: Sequence[str], width: int) -> Iterator[Text]:
    at, style = flaw.position, _STYLES[flaw.severity]
    # One line in the form that editors and CI logs link to.
    place = f"{inert(at.file)}:{at.line}:{at.column}: "
    yield Text.assemble(
        (place, "bold"), (flaw.severity, style), f": {inert(flaw.message)} ", (f"[{flaw.code}]", "dim")
    )
    gutter = " " * len(str(at.line))
    if 0 < at.line <= len(lines) and lines[at.line - 1].strip():
        before, marked, after = _excerpt(
            lines[at.line - 1], at.column - 1, flaw.width, width - len(gutter) - 5
        )
        yield Text.assemble((f"  {at.line} │ ", "dim"), (before + marked + after).rstrip())
        carets = "^" * max(cell_len(marked), 1)
        yield Text.assemble((f"  {gutter} │ ", "dim"), " " * cell_len(before), (carets, style))
    yield from wrapped(flaw.hint or "", width, f"  {gutter} = ")
    if flaw.operations:
        more = len(flaw.operations) - _MAX_NAMED
        names = ", ".join(flaw.operations[:_MAX_NAMED]) + (f" and {more} more" if more > 0 else "")
        yield from wrapped(f"Not tested because of this: {names}", width, f"  {gutter} = ")


def _excerpt(line: str, start: int, length: int, room: int) -> tuple[str, str, str]:
    """The line before, under and after the carets, cut to fit."""
    room = max(room, 2 * _LEAD)
    pieces = (line[max(start - room, 0) : start], line[start : start + length], line[start + length :][:room])
    before, marked, after = ("".join(one if one.isprintable() else " " for one in piece) for piece in pieces)
    before = before.lstrip()
    if start > room or len(before + marked) > room:
        keep = max(room - len(marked) - _LEAD // 2, _LEAD)
        before = before if len(before) <= keep else "…" + before[-keep:]
    marked = marked[: room - len(before) - 1]
    rest = line[start + len(marked) :]
    space = room - len(before + marked)
    after = after if len(marked) >= length else ""
    return before, marked, after if len(rest.rstrip()) <= min(space, len(after)) else after[: space - 1] + "…"


def flaws_json(source: str, flaws: Sequence[Flaw]) -> Json:
    errors = sum(flaw.severity == "error" for flaw in flaws)
    return {
        "format": "apophis-lint",
        "version": FORMAT_VERSION,
        "source": source,
        "errors": errors,
        "warnings": len(flaws) - errors,
        "flaws": [_as_json(flaw) for flaw in flaws],
    }


def _as_json(flaw: Flaw) -> Json:
    return {
        "code": flaw.code,
        "severity": flaw.severity,
        "message": flaw.message,
        "hint": flaw.hint,
        "file": flaw.position.file,
        "line": flaw.position.line,
        "column": flaw.position.column,
        "width": flaw.width,
        "operations": list(flaw.operations),
        "stops_run": flaw.stops_run,
    }


def flaws_sarif(flaws: Sequence[Flaw]) -> Json:
    from importlib.metadata import version

    codes = sorted({flaw.code for flaw in flaws})
    rules = [{"id": code, "shortDescription": {"text": code.replace("-", " ")}} for code in codes]
    run = {
        "tool": {"driver": {"name": "apophis", "version": version("apophis-cli"), "rules": rules}},
        "columnKind": "unicodeCodePoints",
        "results": [_as_result(flaw, codes.index(flaw.code)) for flaw in flaws],
    }
    return {"$schema": "https://json.schemastore.org/sarif-2.1.0.json", "version": "2.1.0", "runs": [run]}


def _as_result(flaw: Flaw, rule: int) -> Json:
    at = flaw.position
    # SARIF 2.1.0, section 3.11.5: a single brace would start a placeholder.
    text = f"{flaw.message}. {flaw.hint}" if flaw.hint else flaw.message
    region = {"startLine": at.line, "startColumn": at.column, "endColumn": at.column + flaw.width}
    return {
        "ruleId": flaw.code,
        "ruleIndex": rule,
        "level": flaw.severity,
        "message": {"text": text.replace("{", "{{").replace("}", "}}")},
        "locations": [{"physicalLocation": {"artifactLocation": {"uri": _uri(at.file)}, "region": region}}],
    }


def _uri(file: str) -> str:
    if file.lower().startswith(("http://", "https://")):
        return file
    path = Path(file)
    return path.as_uri() if path.is_absolute() else quote(path.as_posix(), errors="surrogateescape")
