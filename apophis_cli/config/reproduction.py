"""The settings that a printed command must repeat."""

from apophis_cli.config.settings import Settings, flag_name, state_dir
from apophis_cli.report.commands import Reproduction


def reproduction(settings: Settings) -> Reproduction:
    replay = [
        word
        for name in ("app", "config", "state_dir")
        if name in settings
        for word in (flag_name(name), settings[name])
    ]
    verify = settings.get("tls_verify", True)
    curl = [] if verify is True else ["--insecure"] if verify is False else ["--cacert", verify]
    for name, flag in (("request_cert", "--cert"), ("request_cert_key", "--key")):
        curl += [flag, settings[name]] if name in settings else []
    return Reproduction(
        replay_flags=tuple(replay),
        curl_flags=tuple(curl),
        state_dir=state_dir(settings),
        always_curl=settings.get("show_curl", False),
        secret_flags="header" in settings or "auth" in settings,
        in_process="app" in settings,
    )
