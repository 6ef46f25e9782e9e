"""The settings that a printed command must repeat."""

from collections.abc import Mapping
from typing import Any

from apophis_cli.config.settings import Settings, flag_name, state_dir
from apophis_cli.report.reproduce.commands import Reproduction
from apophis_cli.spec.files.sources import public_name


def reproduction(settings: Settings, flags: Mapping[str, Any], *, replaying: bool = False) -> Reproduction:
    """`flags` tells what was typed; what stands in the file will be there next time too."""
    names = ("app", "config", "state_dir", *(("base_url",) if replaying else ()))
    typed = {name: public_name(settings[name]) for name in names if flags.get(name)}
    verify = settings.get("tls_verify", True)
    curl = [] if verify is True else ["--insecure"] if verify is False else ["--cacert", verify]
    for name, flag in (("request_cert", "--cert"), ("request_cert_key", "--key")):
        curl += [flag, settings[name]] if name in settings else []
    return Reproduction(
        replay_flags=tuple(word for name, value in typed.items() for word in (flag_name(name), value)),
        curl_flags=tuple(curl),
        state_dir=state_dir(settings),
        always_curl=settings.get("show_curl", False),
        secret_flags=bool(flags.get("header") or flags.get("auth")),
        in_process="app" in settings,
    )
