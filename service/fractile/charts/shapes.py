"""What a chart shows. A value of `None` is a gap."""

from collections.abc import Sequence
from dataclasses import dataclass

Cell = float | str | None


@dataclass(frozen=True)
class Scale:
    """A named range of values, which rise. Fractions are shown as percentages."""

    name: str
    values: Sequence[float] = ()
    fraction: bool = False


@dataclass(frozen=True)
class Series:
    """One value for each step across: a line, or a row of a map."""

    name: str
    cells: Sequence[Cell]


@dataclass(frozen=True)
class Panel:
    """Series of one kind. If they hold text, `labels` lists all that it may be, which fixes order and colours."""

    scale: Scale
    series: Sequence[Series]
    labels: Sequence[str] = ()

    @property
    def labels_shown(self) -> list[str]:
        """The labels that occur."""
        present = {cell for each in self.series for cell in each.cells}
        return [label for label in self.labels if label in present]


@dataclass(frozen=True)
class Chart:
    """Panels side by side. With `up` each is a map whose series are its rows, and otherwise they are lines."""

    title: str
    across: Scale
    panels: Sequence[Panel]
    up: Scale | None = None
    legend_title: str = ""
    note: str = ""
