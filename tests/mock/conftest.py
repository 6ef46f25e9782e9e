import contextlib
import shutil
import socket
import subprocess

import pytest


def _free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


@contextlib.contextmanager
def _redis_server(folder, *options):
    pytest.importorskip("redis")
    if shutil.which("redis-server") is None:
        pytest.skip("redis-server is not installed")
    port = _free_port()
    command = ["redis-server", "--bind", "127.0.0.1", "--port", str(port), "--save", "", *options]
    with subprocess.Popen(command, cwd=folder, stdout=subprocess.PIPE, text=True) as process:
        try:
            assert any("ready to accept connections" in line.lower() for line in process.stdout)
            yield f"redis://127.0.0.1:{port}/0", process
        finally:
            process.kill()


@pytest.fixture(scope="session")
def redis_url(tmp_path_factory):
    with _redis_server(tmp_path_factory.mktemp("redis")) as (url, _):
        yield url


@pytest.fixture
def own_redis(tmp_path):
    """The URL and the process of a server that the test may stop."""
    with _redis_server(tmp_path) as server:
        yield server


@pytest.fixture
def cluster_url(tmp_path):
    with _redis_server(tmp_path, "--cluster-enabled", "yes", "--cluster-port", str(_free_port())) as (url, _):
        yield url
