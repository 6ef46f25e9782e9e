"""Runs an exported test in this process, which is many times faster than starting pytest."""

import contextlib


def passes_against(source, base_url):
    names = {}
    exec(source, names)
    [test] = [value for name, value in names.items() if name.startswith("test_")]
    with contextlib.closing(names["Server"](base_url)) as server:
        try:
            test(server)
        except AssertionError:
            return False
    return True
