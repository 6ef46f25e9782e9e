"""Finds the record that a replay starts from."""

from apophis_cli.config.catalog import SETTINGS
from apophis_cli.config.file import TABLES
from apophis_cli.config.settings import Settings, state_dir
from apophis_cli.engine.triage.record import Record, load_record, recorded_seeds
from apophis_cli.errors import UsageError
from apophis_cli.spec.files.sources import is_url

# What a record does not hold. For the rest it wins over the file, since the run's flags may have done so.
UNRECORDED = (*TABLES, *(name for name, setting in SETTINGS.items() if not setting.is_recorded))
_SEEDS_LISTED = 10


def find_record(settings: Settings) -> Record | None:
    """None where there is no record, but the settings say enough to draw the run again."""
    folder, seed = state_dir(settings), settings.get("seed")
    record = None if seed is None else load_record(folder, seed)
    if record or (seed is not None and _names_a_server(settings)):
        return record
    seeds = ", ".join(map(str, recorded_seeds(folder)[:_SEEDS_LISTED]))
    known = (
        f"recorded seeds, newest first: {seeds}"
        if seeds
        else "change to the run's folder, or give its --state-dir"
    )
    if seed is None:
        raise UsageError("replay needs --seed N", known)
    redraw = f"to draw the run again: apophis replay --seed {seed} SPEC --base-url URL"
    raise UsageError(f"no run with seed {seed} is recorded in {folder}", f"{known}; {redraw}")


def _names_a_server(settings: Settings) -> bool:
    if "app" in settings:
        return True
    return "spec" in settings and ("base_url" in settings or is_url(settings["spec"]))
