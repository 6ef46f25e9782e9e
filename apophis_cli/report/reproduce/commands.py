"""The commands that reproduce a finding."""

import shlex
from dataclasses import dataclass
from pathlib import Path

from rich.text import Text

from apophis_cli.engine.core.results import Finding
from apophis_cli.report.files.writing import write_state
from apophis_cli.report.reproduce.curl import curl_commands, word
from apophis_cli.report.reproduce.template import FindingTemplate, template_of
from apophis_cli.report.terminal.console import wrapped
from apophis_cli.report.text import file_stem, inert

_MOST_COMMANDS, _MOST_CHARACTERS = 3, 900  # more go into a script


@dataclass(frozen=True, kw_only=True)
class Reproduction:
    replay_flags: tuple[str, ...] = ()
    curl_flags: tuple[str, ...] = ()
    state_dir: Path = Path(".apophis")
    always_curl: bool = False
    secret_flags: bool = False  # -H or --auth was given, and no record holds it
    in_process: bool = False  # there is no server for curl to call


def replay_command(seed: int, flags: tuple[str, ...] = ()) -> str:
    return inert(shlex.join(["apophis", "replay", "--seed", str(seed), *flags]))


def command_lines(finding: Finding, seed: int, how: Reproduction, width: int) -> list[Text]:
    """A command is never wrapped, so that it can be pasted."""
    replay = Text(f"  {replay_command(seed, how.replay_flags)}", "bold")
    lines = [replay, *wrapped("(with the same -H or --auth)" * how.secret_flags, width, "    ", "dim")]
    recipe = template_of(finding)
    commands = curl_commands(recipe, how.curl_flags)
    if not commands or (how.in_process and not how.always_curl):
        return lines
    if not how.always_curl and (len(commands) > _MOST_COMMANDS or len("".join(commands)) > _MOST_CHARACTERS):
        name = f"{file_stem(finding.id)}.sh"
        if path := write_state(how.state_dir, "curl", name, curl_script(finding, how.curl_flags)):
            commands = [inert(shlex.join(["sh", str(path)]))]
    heading = wrapped(f"or with curl{_needs(recipe)}:", width, "  ", "dim")
    return [*lines, *heading, *(Text(f"    {command}") for command in commands)]


def curl_script(finding: Finding, flags: tuple[str, ...] = ()) -> str:
    recipe = template_of(finding)
    lines = [
        "#!/bin/sh",
        inert(f"# {finding.title} ({finding.position}). An argument replaces the base URL."),
        *(
            f': "${{{secret.variable}:?}}"  # {inert(secret.meaning)}'
            for secret in recipe.secrets()
            if not secret.default
        ),
        f"base=${{1:-{word(recipe.base_url)}}}",
        *(
            line + "; echo" * (" -i " in line and not line.endswith("&"))
            for line in curl_commands(recipe, flags, '"$base"')
        ),
    ]
    return "\n".join(lines) + "\n"


def _needs(recipe: FindingTemplate) -> str:
    needed = [f"{secret.variable} ({secret.meaning})" for secret in recipe.secrets() if not secret.default]
    return f", after exporting {' and '.join(needed)}" if needed else ""
