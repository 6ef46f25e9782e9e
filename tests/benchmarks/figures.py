"""Prints runs and figures as they come, and keeps them for the JSON file."""

import contextlib
import os
import platform
import re
import statistics
from pathlib import Path


def median(runs, member):
    return statistics.median(getattr(run, member) for run in runs)


def hardware():
    processor = platform.machine()
    with contextlib.suppress(OSError):
        if match := re.search(r"model name\s*: (.+)", Path("/proc/cpuinfo").read_text()):
            processor = match[1]
    memory = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES") / 2**30
    system = f"{platform.system()} {platform.release()}, Python {platform.python_version()}"
    return f"{processor}, {os.cpu_count()} cores, {memory:.0f} GiB, {system}"


class Sheet:
    """The results of one section."""

    def __init__(self, name):
        self.load, self.runs, self.figures, self.error = os.getloadavg()[0], [], [], None
        print(f"\n{name} (load average {self.load:.1f})", flush=True)

    @property
    def missed(self):
        return any(figure.get("met") is False for figure in self.figures)

    def run(self, label, run, note=""):
        kept = ("status", "seconds", "cpu", "megabytes", "requests", "fired")
        self.runs.append({"label": label, "note": note} | {name: getattr(run, name) for name in kept})
        ending = "stopped" if run.status is None else f"exit {run.status}"
        used = f"{run.seconds:6.2f} s {run.cpu:6.2f} s CPU {run.megabytes:4.0f} MiB {run.requests:6} requests"
        print(f"    . {label:54} {ending:7} {used}  {note}".rstrip(), flush=True)
        return run

    def value(self, label, value, unit="", **more):
        self.figures.append({"label": label, "value": value, "unit": unit, **more})
        shown = "none" if value is None else f"{value:.3f}" if isinstance(value, float) else value
        print(f"  {label:58} {shown:>9} {unit}".rstrip(), flush=True)

    def bar(self, label, value, bar, detail=""):
        """A figure that must be at most `bar`. None could not be measured."""
        met = value is not None and value <= bar
        self.value(
            label, value, f"{'met' if met else 'MISSED':6} (bar {bar:.3g})  {detail}", bar=bar, met=met
        )

    def ratio(self, label, ours, theirs, unit, bar=None):
        detail = f"{ours:.3f} / {theirs:.3f} {unit}"
        if bar is None:
            self.value(label, ours / theirs, detail)
        else:
            self.bar(label, ours / theirs, bar, detail)
        self.figures[-1].update(of=[ours, theirs], unit=unit)
