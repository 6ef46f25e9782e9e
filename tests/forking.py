"""Runs the `apophis` command in a fork of a process that has already imported it.

The command gets its own arguments, folder, environment, streams and exit status, as in a new process.
Only the imports are shared, which are most of the time that a short command takes.
"""

import importlib
import json
import os
import pkgutil
import signal
import subprocess
import sys
import tempfile
import threading
import traceback
from pathlib import Path

_local = threading.local()


def run_command(command, *, cwd=None, env, timeout=240):
    """Like `subprocess.run` with captured text. `command[0]` is the installed `apophis` script."""
    # The interpreter reads its own variables, and the locale, only when it starts.
    changed = [name for name in env if env[name] != os.environ.get(name)]
    if not hasattr(os, "fork") or any(name.startswith(("PYTHON", "LC_", "LANG")) for name in changed):
        return subprocess.run(
            command, cwd=cwd, env=env, capture_output=True, encoding="utf-8", timeout=timeout
        )
    with tempfile.TemporaryDirectory() as folder:
        streams = [str(Path(folder, name)) for name in ("stdout", "stderr")]
        request = {"argv": command, "cwd": str(cwd or Path.cwd()), "streams": streams, "timeout": timeout}
        server = _server()
        print(json.dumps(request | {"env": env}, default=str), file=server.stdin, flush=True)
        status = int(server.stdout.readline())
        if status == -signal.SIGALRM:
            raise subprocess.TimeoutExpired(command, timeout)
        texts = (Path(name).read_text(encoding="utf-8") for name in streams)
        return subprocess.CompletedProcess(command, status, *texts)


def _server():
    """One for each thread. It ends when its input does, which is when the tests do."""
    if not hasattr(_local, "server"):
        command = [sys.executable, "-P", __file__]
        _local.server = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True)
    return _local.server


def _import_everything():
    package = importlib.import_module("apophis_cli")
    for module in pkgutil.walk_packages(package.__path__, "apophis_cli."):
        if not any(part in module.name for part in ("__main__", "pytest_plugin")):
            importlib.import_module(module.name)


def _become_the_command(request):
    from apophis_cli.cli.main import main

    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    for descriptor, name in enumerate(request["streams"], 1):
        os.dup2(os.open(name, os.O_WRONLY | os.O_CREAT), descriptor)
    os.chdir(request["cwd"])
    os.environ.clear()
    os.environ.update(request["env"])
    sys.argv = request["argv"]
    signal.alarm(request["timeout"])
    status = 0
    try:
        main()
    except SystemExit as ending:
        status = ending.code or 0
    except BaseException:
        traceback.print_exc()
        status = 1
    finally:
        sys.stdout.flush()
        sys.stderr.flush()
        os._exit(status)


def _serve():
    _import_everything()
    for line in sys.stdin:
        child = os.fork()
        if child == 0:
            _become_the_command(json.loads(line))
        print(os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]), flush=True)


if __name__ == "__main__":
    _serve()
