"""The commands that reproduce a finding."""

import json
import shlex
from dataclasses import dataclass
from pathlib import Path

from rich.text import Text

from apophis_cli.engine.core.options import RunOptions
from apophis_cli.engine.core.results import Finding
from apophis_cli.report.files.writing import write_state
from apophis_cli.report.reproduce.curl import curl_commands, shell_word
from apophis_cli.report.reproduce.template import FindingTemplate, template_of
from apophis_cli.report.terminal.console import wrapped
from apophis_cli.report.text import file_stem, inert

_MOST_COMMANDS, _MOST_CHARACTERS = 3, 900  # more go into a script


@dataclass(frozen=True, kw_only=True)
class Reproduction:
    """What the printed commands must repeat of the run's own."""

    replay_flags: tuple[str, ...] = ()
    curl_flags: tuple[str, ...] = ()
    state_dir: Path = Path(".apophis")
    always_curl: bool = False
    secret_flags: bool = False  # -H or --auth was given, and no record holds it
    mock: str | None = None  # its URL
    test_id_header: str = RunOptions.test_id_header
    in_process: bool = False  # there is no server for curl to call


def replay_command(seed: int, how: Reproduction, finding: Finding | None = None) -> str:
    """For one finding, or for all of the run."""
    words = ["apophis", "replay", "--seed", str(seed), *how.replay_flags]
    if finding:
        words += ["--finding", finding.id]
    return inert(shlex.join(words))


def replay_lines(seed: int, how: Reproduction, width: int) -> list[Text]:
    """A command is never wrapped, so that it can be pasted."""
    credentials = ", with the same -H or --auth" if how.secret_flags else ""
    heading = wrapped(f"To send them again{credentials} (--finding ID sends one):", width, "", "dim")
    return [*heading, Text(f"  {replay_command(seed, how)}", "bold")]


def shell_commands(finding: Finding, how: Reproduction, base: str | None = None) -> list[str]:
    """Under a scenario, the first command tells the mock to play it: it has forgotten the run's test id."""
    commands = curl_commands(template_of(finding), how.curl_flags, base)
    test_id = finding.steps[0].message.headers.get(how.test_id_header.lower()) if finding.steps else None
    if finding.scenario and how.mock and test_id:
        url, header = f"{how.mock.rstrip('/')}/__scenario__", f"{how.test_id_header}: {test_id}"
        words = (url, "-H", header, "--data-raw", json.dumps({"scenario": finding.scenario}))
        commands.insert(0, " ".join(["curl -sS -o /dev/null", *(shell_word((word,)) for word in words)]))
    return commands


def curl_lines(finding: Finding, how: Reproduction, width: int) -> list[Text]:
    commands = shell_commands(finding, how)
    if not commands or (how.in_process and not how.always_curl):
        return []
    if not how.always_curl and (len(commands) > _MOST_COMMANDS or len("".join(commands)) > _MOST_CHARACTERS):
        name = f"{file_stem(finding.id)}.sh"
        if path := write_state(how.state_dir, "curl", name, curl_script(finding, how)):
            commands = [inert(shlex.join(["sh", str(path)]))]
    heading = wrapped(f"With curl{_needs(template_of(finding))}:", width, "  ", "dim")
    return [*heading, *(Text(f"    {command}") for command in commands)]


def curl_script(finding: Finding, how: Reproduction) -> str:
    template = template_of(finding)
    lines = [
        "#!/bin/sh",
        inert(f"# {finding.title} ({finding.position}). An argument replaces the base URL."),
    ]
    for secret in template.secrets():
        if not secret.default:
            lines.append(f': "${{{secret.variable}:?}}"  # {inert(secret.meaning)}')
    lines.append(f"base=${{1:-{shell_word(template.base_url)}}}")
    for command in shell_commands(finding, how, '"$base"'):
        prints_a_body = " -i " in command and not command.endswith("&")
        lines.append(f"{command}; echo" if prints_a_body else command)
    return "\n".join(lines) + "\n"


def _needs(template: FindingTemplate) -> str:
    needed = [f"{secret.variable} ({secret.meaning})" for secret in template.secrets() if not secret.default]
    return f", after exporting {' and '.join(needed)}" if needed else ""
