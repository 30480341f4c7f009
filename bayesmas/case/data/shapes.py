"""From a table in any shape to the long columns of a layout."""

import re
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from bayesmas.case.data import headers
from bayesmas.case.data.table import Cell, Table
from bayesmas.case.vocabulary import hint

if TYPE_CHECKING:
    from bayesmas.case.data.rows import Layout

ALIASES = {"survey": "fleet", "source": "fleet", "gear": "fleet"}
_BY_NAME = ("fleet", "area", "population", "sex", "season")
"""Dimensions whose labels may head the columns of a wide table."""
_NOTES = ("note", "notes", "comment", "comments", "remark", "remarks")
_IN_LOGS_OR_PERCENT = re.compile(r"%|percent|\blog|\bln\b")


class Shape:
    """`columns` are a table's cells under the layout's names, with a row for each value."""

    def __init__(self, name: str, table: Table, layout: "Layout", labels: Mapping[str, Any]):
        self._name, self._table, self._layout, self._labels = name, table, layout, labels
        self.columns: dict[str, Any] = {"row": table.numbers}
        self.problems: list[str] = []
        self.notices: list[str] = []
        self._strangers: dict[str, tuple[Cell, ...]] = {}
        self._row_names: tuple[Cell, ...] = ()
        for given, cells in table.columns.items():
            self._take(given, cells)
        spread = {} if layout.value in self.columns else self._across()
        self._use_row_names({key for place in spread.values() for key in place})
        if spread:
            self._lengthen(spread)
        if layout.tally and layout.value not in self.columns and not self._strangers:
            self.columns[layout.value] = (1.0,) * len(table)
        if not layout.others:
            self._refuse_strangers()

    def _take(self, given: str, cells: tuple[Cell, ...]) -> None:
        layout, (stem, unit) = self._layout, headers.split_unit(given)
        aliases = ALIASES | dict.fromkeys(("value", self._name, "count"), layout.value)
        for spelling in (given, headers.respelt(given), stem, headers.respelt(stem)):
            name = spelling if spelling in layout.columns else aliases.get(spelling, spelling)
            taken = name in self.columns or (name != given and name in self._table.columns)
            if name in layout.columns and not taken:
                self.columns[name] = cells
                if unit and spelling not in (given, headers.respelt(given)):
                    self._note_unit(given, name, unit)
                return
        if headers.holds_row_names(given, cells):
            self._row_names = cells
        elif given not in _NOTES or (self._layout.others and given != "note"):
            self._strangers[given] = cells

    def _note_unit(self, given: str, name: str, unit: str) -> None:
        if name != "proportion" and _IN_LOGS_OR_PERCENT.search(unit) and name != "se":
            self.problems.append(
                f'the column "{given}" must hold plain values, such as 0.2 for 20%, under "{name}".'
            )
        elif name == "se" and ("%" in unit or "percent" in unit):
            self.problems.append(f'the column "{given}" must hold fractions, under "cv".')
        else:
            self.notices.append(f'the {name} is used as it stands, whatever its unit "{unit}".')

    def _free(self, dimension: str) -> bool:
        return dimension in self._layout.columns and dimension not in self.columns

    def _across(self) -> dict[str, dict[str, Any]]:
        """For each column of a wide table: the cells that its name stands for."""
        bins = {name: own for name in self._strangers if (own := headers.bin_of(name))}
        years = headers.are_years(own.number for own in bins.values()) and self._free("year")
        across, spread = "year" if years else self._layout.wide, {}
        for dimension in _BY_NAME if not any(name[0].isdigit() for name in bins) else ():
            known = {"_".join(n.casefold().split()): n for n in self._labels.get(dimension, ())}
            known = {headers.respelt(name): own for name, own in known.items()} | known
            named = {name: {dimension: known[name]} for name in self._strangers if name in known}
            if named and self._free(dimension):
                return named
        for name, own in bins.items() if self._free(across) else ():
            if own.dimension in ("", across) and (not own.sex or self._free("sex")):
                spread[name] = {across: f"{own.number!r}+" if own.plus else own.number}
                spread[name] |= {"sex": own.sex} if own.sex else {}
        return spread

    def _use_row_names(self, across: set[str]) -> None:
        """They are the years, ages or fleets of the rows, if nothing else tells those apart."""
        layout, names = self._layout, self._row_names
        keys = [self.columns[n] for n, c in layout.columns.items() if c.key and n in self.columns]
        free = [name for name in layout.columns if self._free(name) and name not in across]
        needed = [name for name in free if layout.columns[name].required and name != layout.value]
        if not names or (not needed and len(set(zip(*keys, strict=True)) or {()}) == len(names)):
            return
        folded = {str(name).casefold() for name in names}
        for dimension in (name for name in _BY_NAME if name in free):
            if folded <= {label.casefold() for label in self._labels.get(dimension, ())}:
                self.columns[dimension] = names
                return
        key = "year" if headers.are_years(names) else (needed or [layout.wide])[0]
        if key not in free or (key == "year" and not headers.are_years(names)):
            return
        counting = names in (tuple(range(1, len(names) + 1)), tuple(range(len(names))))
        if counting and names != tuple(self._labels.get(key.removeprefix("true_"), ())):
            self.problems.append(
                f'the first column could number the rows, or be the {key}. If so, head it "{key}".'
            )
        self.columns[key] = names

    def _lengthen(self, spread: dict[str, dict[str, Any]]) -> None:
        count, rows = len(spread), len(self._table)
        self.columns = {n: np.repeat(np.array(c, object), count) for n, c in self.columns.items()}
        for key in {key for place in spread.values() for key in place}:
            self.columns[key] = [place.get(key) for place in spread.values()] * rows
        values = np.array([self._strangers.pop(name) for name in spread], dtype=object)
        self.columns[self._layout.value] = values.T.ravel()

    def _refuse_strangers(self) -> None:
        said = set()
        for name in self._strangers:
            if (advice := self._advice(name)) not in said or not re.search(r"\d", name):
                self.problems.append(f'the column "{name}" is not known. {advice}')
            said.add(advice)

    def _advice(self, name: str) -> str:
        layout = self._layout
        if name == "use":
            return "Rows of this table cannot be left out by a flag."
        if headers.lower_edge(name):
            return "Head each bin with its lower edge alone, as 24 for 24-28."
        if re.fullmatch(r"v\d+", name):
            return f"R numbers columns that have no names. Head each with its {layout.wide}."
        if name in ("total", "sum"):
            return 'Remove it, or call it "note".'
        return hint(name, [*(n for n in layout.columns if n not in self.columns), "note"])
