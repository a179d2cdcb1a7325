"""What a reader of any tabular format returns: columns as the file has them."""

from dataclasses import dataclass, field
from pathlib import Path

from clathra.arrays import Array
from clathra.errors import ReadError


@dataclass
class Column:
    """Floats, or text objects if some cell is not a number."""

    name: str
    units: str
    values: Array
    header: str = ""
    # Why a column that has numbers is text. It is raised only if the numbers are needed.
    problem: ReadError | None = None

    @property
    def is_numeric(self) -> bool:
        return self.values.dtype.kind == "f"


@dataclass
class Table:
    path: Path
    columns: list[Column]
    lines: Array  # the line in the file of each row
    nulls: list[float] = field(default_factory=list)  # as the file declares them
    hole: str | None = None
    position: tuple[float, float] | None = None  # lon, lat
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def note(self, text: str) -> None:
        self.notes.append(f"{self.path.name}: {text}")

    def warn(self, text: str) -> None:
        self.warnings.append(f"{self.path.name}: {text}")

    def error(self, row: int, cause: str, cure: str) -> ReadError:
        return ReadError(cause, cure, self.path, int(self.lines[row]))
