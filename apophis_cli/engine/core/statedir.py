"""The folder where records and journals are kept."""

from pathlib import Path

from apophis_cli.errors import UsageError


def ready_folder(state_dir: Path, name: str) -> Path:
    """Creates a folder in the state directory, which Git is told to ignore."""
    folder = state_dir / name
    try:
        folder.mkdir(parents=True, exist_ok=True)
        if not (ignore := state_dir / ".gitignore").exists():
            ignore.write_text("*\n")
    except OSError as error:
        raise unwritable(state_dir, error) from None
    return folder


def unwritable(state_dir: Path, error: OSError) -> UsageError:
    return UsageError(
        f"cannot write to {state_dir}: {error.strerror}",
        "A run keeps its journal and its record there. Start it from a folder that you can write to.",
    )
