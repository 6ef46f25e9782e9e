"""`launch.py FILE COMMAND...` runs the command and writes what it used to the file. SIGTERM kills it.

A child's peak memory starts at the size of its parent, so the parent has to be this small process.
"""

import os
import signal
import sys
import time

if __name__ == "__main__":
    started = time.monotonic()
    child = os.posix_spawn(sys.argv[2], sys.argv[2:], os.environ)
    signal.signal(signal.SIGTERM, lambda *_: os.kill(child, signal.SIGKILL))
    _, status, used = os.wait4(child, 0)
    seconds = time.monotonic() - started
    signal.signal(signal.SIGTERM, signal.SIG_IGN)
    megabytes = used.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
    cpu = used.ru_utime + used.ru_stime
    with open(sys.argv[1], "w") as file:
        print(os.waitstatus_to_exitcode(status), started, seconds, cpu, megabytes, file=file)
