"""What the values of a type or status column mean."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from fractile.estimation.fit import Bools
from fractile.order_sheet.read.export_file import ExportFile, is_empty
from fractile.order_sheet.read.vocabulary import meaning_of
from fractile.schemas.plan_options import PlanOptions
from fractile.sheets.grid import echo, text_of
from fractile.sheets.headings import normalised

# A column with more values than this is free text, and listing them all would help nobody.
_MOST_REPORTED = 100
_MOST_LISTED = 20


@dataclass
class TypeColumn:
    """A column's distinct `values`, their `meanings`, and `which` each row has. An empty cell means "empty"."""

    name: str
    heading: str
    values: list[str]
    meanings: list[str]
    which: NDArray[np.intp]

    @classmethod
    def of(cls, file: ExportFile, name: str, options: PlanOptions) -> "TypeColumn":
        """As the options state them, or else the vocabulary. The other values are "unknown"."""
        role = file.source.name
        stated = {normalised(value): meaning for value, meaning in options.meanings_for(role).items()}
        cells, which = file.table.distinct(name)
        numbers: dict[str, int] = {}
        which = np.array([numbers.setdefault(text_of(cell), len(numbers)) for cell in cells], np.intp)[which]
        values = list(numbers)
        heading = file.heading(name)

        def known(value: str) -> str:
            return meaning_of(role, value) or meaning_of(f"{role}_codes", f"{heading} {value}") or "unknown"

        meanings = [stated.get(normalised(value)) or ("empty" if is_empty(value) else known(value)) for value in values]
        return cls(name, heading, values, meanings, which)

    @property
    def is_foreign(self) -> bool:
        """Whether no value is known."""
        return "unknown" in self.meanings and set(self.meanings) <= {"unknown", "empty"}

    def rows(self, *meanings: str) -> Bools:
        """The rows that have one of these meanings."""
        chosen: Bools = np.array([meaning in meanings for meaning in self.meanings], np.bool_)[self.which]
        return chosen

    def take(self, meaning: str, instead: str) -> None:
        """Give all values of one meaning another."""
        self.meanings = [instead if each == meaning else each for each in self.meanings]

    def counted(self, rows: Bools) -> str:
        """The values of some rows, the commonest first, such as "'101' (4 rows), '311' (1 row)"."""
        counts = np.bincount(self.which[rows], minlength=len(self.values))
        order = [at for at in np.argsort(-counts, kind="stable").tolist() if counts[at]]
        shown = [
            f"{echo(self.values[at])} ({counts[at]:,} row{'s' * int(counts[at] > 1)})" for at in order[:_MOST_LISTED]
        ]
        return ", ".join(shown) + f" and {len(order) - _MOST_LISTED:,} more" * (len(order) > _MOST_LISTED)

    def report(self, file: ExportFile) -> None:
        """Add the values to the account of the file."""
        counts = np.bincount(self.which, minlength=len(self.values))
        file.reading["row_types"] += [
            {"column": self.heading, "value": self.values[at], "count": int(counts[at]), "read_as": self.meanings[at]}
            for at in np.argsort(-counts, kind="stable")[:_MOST_REPORTED].tolist()
            if self.meanings[at] != "empty"
        ]
