"""Sessions in Redis, shared by several mock processes."""

import contextlib
import json
import threading
import uuid
from collections.abc import Callable, Iterator
from typing import Any

import redis
from redis.backoff import NoBackoff
from redis.retry import Retry

from apophis_cli.errors import ServerError, UsageError
from apophis_cli.mock.journal import entry_of
from apophis_cli.mock.messages import MockAnswer, MockError, json_text
from apophis_cli.mock.stores.session import IDLE_SECONDS, JOURNAL_SIZE, RequestJournal, Session, SessionUpdate

_PREFIX = "apophis:mock:1"  # ends with the version of what is stored
_TIMEOUT_SECONDS = 5
_LOCKS = 64

# Writes only if nobody has written since the read. A step that changed nothing sends no session.
_COMMIT = """
local seen, stamp, session, entry, clears_journal, size, idle = unpack(ARGV)
if (redis.call('HGET', KEYS[1], 'stamp') or '') ~= seen then return 0 end
if session ~= '' then redis.call('HSET', KEYS[1], 'stamp', stamp, 'session', session) end
if clears_journal == '1' then
  redis.call('DEL', KEYS[2])
  redis.call('HDEL', KEYS[1], 'total')
end
if entry ~= '' then
  redis.call('HINCRBY', KEYS[1], 'total', 1)
  redis.call('LPUSH', KEYS[2], entry)
  if redis.call('LLEN', KEYS[2]) > tonumber(size) then redis.call('RPOP', KEYS[2]) end
end
redis.call('PEXPIRE', KEYS[1], idle)
redis.call('PEXPIRE', KEYS[2], idle)
return 1
"""


class RedisStore:
    blocks = True

    def __init__(
        self, url: str, *, idle_seconds: float = IDLE_SECONDS, journal_size: int = JOURNAL_SIZE
    ) -> None:
        try:
            # No retries: a commit whose answer was lost would be taken for a conflict, and step twice.
            self._redis: Any = redis.Redis.from_url(
                url,
                socket_timeout=_TIMEOUT_SECONDS,
                socket_connect_timeout=_TIMEOUT_SECONDS,
                retry=Retry(NoBackoff(), 0),
            )
            self._redis.ping()
        except (ValueError, TypeError) as error:
            raise UsageError(f"--store is not a Redis URL: {error}") from None
        except redis.RedisError as error:
            raise ServerError(
                f"cannot use the Redis store: {error}", "Check the URL, and that it runs."
            ) from None
        _refuse_cluster(self._redis)
        self._commit = self._redis.register_script(_COMMIT)
        self._limits = (journal_size, max(1, int(idle_seconds * 1000)))
        # Threads of one process take turns, so that only other processes can make a step start again.
        self._locks = [threading.Lock() for _ in range(_LOCKS)]

    def advance(self, test_id: str, step: Callable[[Session], SessionUpdate]) -> MockAnswer:
        keys = _keys(test_id)
        with self._locks[hash(test_id) % _LOCKS], _redis_errors_as_503():
            while True:
                stamp, stored = self._redis.hmget(keys[0], "stamp", "session")
                before = Session(*json.loads(stored)) if stored else Session()
                session, answer, journalled, clears_journal = step(before)
                written = "" if session is before else json_text(session)
                entry = (
                    ""
                    if journalled is None
                    else json_text(entry_of(journalled, answer.status, answer.source))
                )
                if self._commit(
                    keys, (stamp or "", uuid.uuid4().hex, written, entry, int(clears_journal), *self._limits)
                ):
                    return answer

    def journal(self, test_id: str) -> RequestJournal:
        session, requests = _keys(test_id)
        with _redis_errors_as_503():
            entries, total = self._redis.pipeline().lrange(requests, 0, -1).hget(session, "total").execute()
        return RequestJournal([json.loads(entry) for entry in reversed(entries)], int(total or 0))

    def clear(self, test_id: str) -> None:
        with _redis_errors_as_503():
            self._redis.delete(*_keys(test_id))

    def close(self) -> None:
        self._redis.close()


def _refuse_cluster(client: Any) -> None:
    """A cluster spreads a test id's keys over its nodes, and one script must change them together."""
    with contextlib.suppress(redis.RedisError):  # some hosts do not allow INFO
        if client.info("cluster").get("cluster_enabled"):
            raise UsageError(
                "the Redis store runs in cluster mode", "Use a single Redis server, or `memory`."
            )


def _keys(test_id: str) -> tuple[str, str]:
    return f"{_PREFIX}:session:{test_id}", f"{_PREFIX}:journal:{test_id}"


@contextlib.contextmanager
def _redis_errors_as_503() -> Iterator[None]:
    try:
        yield
    except redis.RedisError as error:
        raise MockError(503, f"the mock's Redis store failed: {error}") from None
