"""A tagging study as arrays: who was released, and the cells in which recoveries are counted."""

import itertools
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from bayesmas.case.data.rows import Frame
from bayesmas.observations.marked import count_steps, step_of


class Stratum(NamedTuple):
    """Where recoveries are made. "" stands for all fleets, or for all areas."""

    fleet: str
    area: str

    def fleet_areas(self, case: Any) -> list[tuple[str, str]]:
        """The pairs of a fleet and an area that it covers."""
        return [
            (f, a) for f, a in fleet_areas(case) if self.fleet in ("", f) and self.area in ("", a)
        ]


def fleet_areas(case: Any) -> list[tuple[str, str]]:
    fleets = case.fleets.items()
    return [(f, a) for f, fleet in fleets for a in case.areas if a in (fleet.areas or case.areas)]


@dataclass(frozen=True)
class Bins:
    """The sexes and groups of ages and lengths that recoveries tell apart. Each may be empty."""

    sexes: tuple[str, ...]
    first_ages: tuple[int, ...]
    first_lengths: tuple[float, ...]

    @property
    def labels(self) -> list[tuple[Any, ...]]:
        groups = self.first_ages or [np.nan], self.first_lengths or [np.nan]
        return list(itertools.product(self.sexes or [""], *groups))

    def of(self, male: Any, age: Any, length: Any) -> Any:
        place = male * bool(self.sexes)
        for firsts, value in ((self.first_ages, age), (self.first_lengths, length)):
            place = place * max(len(firsts), 1) + np.searchsorted(firsts[1:], value, side="right")
        return place

    def of_classes(self, case: Any, male: Any, morph: Any, age: Any) -> Any:
        """From positions along the axes of a case. With size structure, morphs are length bins."""
        length = np.take(case.lengths, morph) if self.first_lengths else 0
        return self.of(male, case.ages[0] + age, length)


@dataclass(frozen=True)
class Study:
    """A cohort is a release in one season. Its liberty counts seasons from that one."""

    cohorts: Frame
    """A row for each: cohort, year, season, step and the number released."""
    releases: Frame
    """The table's rows, with the position of their cohort in `which`."""
    calendar: Frame
    """The year and season of each step of the case."""
    strata: list[Stratum]
    bins: Bins
    recovered: Any
    """[cohort, liberty, stratum, bin]"""
    fitted: Any
    """As `recovered`: whether the cell is in the likelihood."""
    early: float
    """The recoveries left out as they were in the mixing period."""
    late: float
    """Those left out as they came after the longest time at liberty."""

    @cached_property
    def followed(self) -> Any:
        """The cohorts that have a cell to fit."""
        return np.flatnonzero(self.fitted.any(axis=(1, 2, 3)))

    @cached_property
    def samples(self) -> tuple[Any, ...]:
        """The cohort, liberty and bin of each set of strata that has a recovery."""
        return np.nonzero(self.recovered.any(axis=2))

    def fished(self, case: Any) -> Any:
        """[cohort, liberty, stratum]: whether the catches allow any fishing."""
        fished = [
            np.any([_open(case, fleet, area) for fleet, area in stratum.fleet_areas(case)], axis=0)
            for stratum in self.strata
        ]
        steps = self.cohorts.step.to_numpy()[:, None] + np.arange(self.recovered.shape[1])
        return np.transpose(fished).take(steps, axis=0, mode="clip")


def _open(case: Any, fleet: str, area: str) -> Any:
    """[step]: whether a fleet fishes in an area."""
    fishing = np.full(count_steps(case), not case.fleets[fleet].fishing.SOLVED)
    if source := case.outline.catches.get(fleet):
        rows = source.prepared[source.prepared.area.isin(["", area])]
        fishing[step_of(rows, case)] = rows.catch > 0
    return fishing
