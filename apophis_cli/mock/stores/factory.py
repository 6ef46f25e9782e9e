"""Opens the store that the user names."""

from apophis_cli.errors import UsageError
from apophis_cli.mock.stores.memory import MemoryStore
from apophis_cli.mock.stores.session import IDLE_SECONDS, JOURNAL_SIZE, Store


def open_store(url: str, *, idle_seconds: float = IDLE_SECONDS, journal_size: int = JOURNAL_SIZE) -> Store:
    if url == "memory":
        return MemoryStore(idle_seconds=idle_seconds, journal_size=journal_size)
    if not url.startswith(("redis://", "rediss://", "unix://")):
        raise UsageError("--store must be `memory` or a Redis URL", "For example: redis://127.0.0.1:6379/0")
    try:
        from apophis_cli.mock.stores.redis import RedisStore
    except ModuleNotFoundError:
        raise UsageError(
            "the Redis store is not installed", "Run: pip install 'apophis-cli[redis]'"
        ) from None
    return RedisStore(url, idle_seconds=idle_seconds, journal_size=journal_size)
