"""A place in a file."""

from dataclasses import dataclass

_FAR_RIGHT = 160  # a column that no line written by hand reaches


@dataclass(frozen=True, order=True, slots=True)
class Position:
    file: str
    line: int  # from 1
    column: int  # from 1

    @property
    def with_column(self) -> str:
        return f"{self.file}:{self.line}:{self.column}"

    def __str__(self) -> str:
        """`file:line`, with the column where the line says little, as in minified JSON."""
        if self.column > _FAR_RIGHT or (self.line == 1 and self.column > 1):
            return self.with_column
        return f"{self.file}:{self.line}"
