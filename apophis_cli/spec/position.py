"""A place in a file."""

from dataclasses import dataclass


@dataclass(frozen=True, order=True, slots=True)
class Position:
    file: str
    line: int  # from 1
    column: int  # from 1

    def __str__(self) -> str:
        return f"{self.file}:{self.line}"
