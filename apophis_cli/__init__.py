"""Contract-driven testing of HTTP APIs from their OpenAPI documents. `load` is the way in."""

from importlib import import_module

TYPE_CHECKING = False  # not typing's, whose import every command and every pytest session would pay for

if TYPE_CHECKING:
    from apophis_cli.api.loading import load as load
    from apophis_cli.api.options import Options as Options
    from apophis_cli.api.suite import GeneratedRequest as GeneratedRequest
    from apophis_cli.api.suite import Suite as Suite
    from apophis_cli.engine.core.results import CleanupResult as CleanupResult
    from apophis_cli.engine.core.results import Finding as Finding
    from apophis_cli.engine.core.results import ReplayResult as ReplayResult
    from apophis_cli.engine.core.results import RunResult as RunResult
    from apophis_cli.errors import ApophisError as ApophisError
    from apophis_cli.explain.explanation import Explanation as Explanation
    from apophis_cli.report.terminal.finding import finding_text as finding_text
    from apophis_cli.spec.flaw import Flaw as Flaw

_HOMES = {
    "load": "api.loading",
    "Options": "api.options",
    "GeneratedRequest": "api.suite",
    "Suite": "api.suite",
    "CleanupResult": "engine.core.results",
    "Finding": "engine.core.results",
    "ReplayResult": "engine.core.results",
    "RunResult": "engine.core.results",
    "ApophisError": "errors",
    "Explanation": "explain.explanation",
    "finding_text": "report.terminal.finding",
    "Flaw": "spec.flaw",
}

if not TYPE_CHECKING:  # or a type checker would accept any name
    __all__ = list(_HOMES)

    def __getattr__(name: str) -> object:
        if name not in _HOMES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)

    def __dir__() -> list[str]:
        return [*globals(), *_HOMES]
