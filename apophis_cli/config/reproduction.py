"""The settings that a printed command must repeat."""

import os
from collections.abc import Mapping
from typing import Any

from apophis_cli.config.settings import Settings, flag_name, state_dir
from apophis_cli.net.settings import ConnectionSettings
from apophis_cli.report.reproduce.commands import Reproduction
from apophis_cli.spec.files.sources import public_name


def reproduction(settings: Settings, flags: Mapping[str, Any], *, replaying: bool = False) -> Reproduction:
    """`flags` tells what was typed; what stands in apophis.toml will be there next time too."""
    repeated = ["app", "hooks", "config", "state_dir"]
    if replaying:
        repeated.append("base_url")
    replay_flags = []
    for name in repeated:
        if flags.get(name):
            for value in _as_typed(settings[name]):
                replay_flags += [flag_name(name), value]
    return Reproduction(
        replay_flags=tuple(replay_flags),
        curl_flags=tuple(_curl_flags(settings)),
        state_dir=state_dir(settings),
        always_curl=settings.get("show_curl", False),
        secret_flags=bool(flags.get("header") or flags.get("auth")),
        mock=public_name(settings["mock"]) if "mock" in settings else None,
        test_id_header=settings.get("test_id_header", Reproduction.test_id_header),
        in_process="app" in settings,
    )


def _as_typed(value: Any) -> list[str]:
    """A module is named by its file. Any other object that a program gave has no name on a command line."""
    words = []
    for item in value if isinstance(value, tuple) else (value,):
        if isinstance(item, str):
            words.append(public_name(item))
        elif file := getattr(item, "__file__", None):
            words.append(os.path.relpath(file))
    return words


def _curl_flags(settings: Settings) -> list[str]:
    verify = settings.get("tls_verify", True)
    flags = []
    if verify is False:
        flags.append("--insecure")
    values = {
        "--cacert": verify if isinstance(verify, str) else None,
        "--cert": settings.get("request_cert"),
        "--key": settings.get("request_cert_key"),
        "--unix-socket": settings.get("unix_socket"),
        "--proxy": ConnectionSettings(proxy=settings.get("proxy")).without_secrets().proxy,
    }
    for flag, value in values.items():
        if value:
            flags += [flag, value]
    return flags
