"""What a manager reads: the stock's status, its history, the options, and what to distrust."""

import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np

from bayesmas.advice.status import Status, Trajectory, status
from bayesmas.case.display import number
from bayesmas.errors import FitWarning, InputError
from bayesmas.inference.fit import Fit
from bayesmas.report import plot, tables
from bayesmas.report.cells import Chance, Estimate, estimates
from bayesmas.report.figures.recruitment import is_random_walk
from bayesmas.report.figures.yearly import (
    at_point,
    cases_of,
    few_draws,
    fits_of,
    named,
    parts,
    relative,
    units_of,
    yearly,
)
from bayesmas.report.page import Page

INTERVALS = "Brackets hold 90% intervals."


@dataclass
class Standing:
    """Where a fit, or an ensemble, leaves the stock in its last year."""

    source: Any
    point: str
    limit: float
    most_draws: int

    @property
    def fished(self) -> bool:
        return all(case.fleets for case in cases_of(self.source))

    @property
    def draws(self) -> int:
        return few_draws(self.source, self.most_draws)

    @property
    def year(self) -> int:
        return min(case.years[1] for case in cases_of(self.source))

    @property
    def quantities(self) -> list[str]:
        """The yearly results that sum up this stock."""
        found = ["ssb", "depletion"] if has_unfished_level(self.source) else ["ssb"]
        return (
            [*found, "recruitment", "mean_f", "catch"] if self.fished else [*found, "recruitment"]
        )

    @cached_property
    def _status(self) -> Status | InputError:
        with warnings.catch_warnings(action="ignore", category=FitWarning):
            try:
                return status(self.source, self.point, draws=self.draws)
            except InputError as error:
                return error

    @property
    def status(self) -> Status:
        if isinstance(self._status, InputError):
            raise self._status
        return self._status

    @property
    def failure(self) -> str | None:
        """Why the status cannot be judged, as for a case with crowding."""
        return f"No status: {self._status}" if isinstance(self._status, InputError) else None

    @property
    def doubts(self) -> list[str]:
        """What the status assumed, beyond what the fit has said of itself."""
        if not self.fished or self.failure:
            return []
        said = [doubt for fit in fits_of(self.source) if (doubt := fit.doubt_about_draws)]
        return [text for text in self.status.notices if not any(own in text for own in said)]

    def last(self, quantity: str) -> Estimate:
        source = self.status if quantity.startswith("relative_") else self.source
        return estimates(parts(yearly(source, quantity), None)[""].sel(year=self.year))[0]

    def chance(self, event: str) -> Chance:
        events = parts(self.status.events(self.limit), None)[""]
        return Chance(float(events[event].sel(year=self.year).mean()))

    def weak_populations(self) -> Iterator[str]:
        """A healthy total can hide them."""
        populations = parts(self.status.events(self.limit).sel(year=self.year), "population")
        for event, state in (
            ("overfished", "overfished"),
            ("overfishing", "subject to overfishing"),
        ):
            for name, own in populations.items() if len(populations) > 1 else ():
                if (chance := float(own[event].mean())) >= 0.5:
                    yield f"The population {name} is {state}, with probability {Chance(chance)}."

    def numbers(self) -> Iterator[tuple[str, Estimate | Chance]]:
        """The few that an analyst looks for first. Those that need a reference point come last."""
        units = units_of(self.source)
        for quantity in self.quantities:
            yield named(quantity, units), self.last(quantity)
        if self.fished and self.failure is None:
            for quantity in ("ssb", "f"):
                yield relative(quantity, self.status.point), self.last(f"relative_{quantity}")
            yield from ((name, self.chance(event)) for event, name in tables.EVENTS.items())

    def as_text(self) -> str:
        """Those numbers for a terminal, with any reason to doubt the probabilities."""
        rows = dict(self.numbers())
        width = max(map(len, rows))
        lines = [f"In {self.year}, with 90% intervals:"]
        lines += [f"  {name:<{width}}  {value}" for name, value in rows.items()]
        if self.fished:
            if self.failure:
                lines.append(self.failure)
            else:
                lines += [self.status.description(self.limit), *self.weak_populations()]
            lines += [*self.doubts, approximation(self.source)]
        return "\n".join(filter(None, lines))


def approximation(source: Any) -> str:
    """What must stand beside any probability from these draws. It is empty if they are sound."""
    doubts = (fit.doubt_about_draws for fit in fits_of(source))
    return " ".join(dict.fromkeys(filter(None, doubts)))


def judged_by(judged: Trajectory, limit: float) -> str:
    """How to read a table of probabilities."""
    count = judged.draws.sizes["draw"]
    return (
        f"{judged.description(limit)} Probabilities are shares of {count} draws, so chance alone "
        f"moves them by up to {100 / count**0.5:.0f} percentage points."
    )


def about_estimates(source: Any) -> str:
    if isinstance(source, Fit) and "mode" in source.tree:
        return (
            "Estimates are the values at the optimum. Intervals and probabilities describe the "
            "uncertainty about it, and where that is lopsided an estimate can lie near one end of "
            "its interval, or even beyond."
        )
    return "Estimates are posterior medians."


def verdict(page: Page, fit: Fit, name: str = "") -> None:
    prefix = f"{name}: " if name else ""
    page.say(prefix + fit.verdict(), "good" if fit.converged else "bad")
    if not fit.run["complete"]:
        page.say(f"{prefix}The run was interrupted, so these results are incomplete.", "bad")
    if (bridge := fit.run.get("bridge")) and not bridge["agrees"]:
        page.say(prefix + bridge["verdict"], "bad")
    page.doubt(prefix + warning for warning in fit.warnings)
    if added := fit.run.get("added"):
        names = ", ".join(added)
        page.doubt(
            [f"{prefix}The model had {names} added to it, which this page does not describe."]
        )


def _in_words(standing: Standing) -> Iterator[str]:
    units, ssb = units_of(standing.source), standing.last("ssb")
    what = units.get("ssb_name", "Spawning biomass").lower()
    amount = f"{number(ssb.value)} {units['ssb']}".strip()
    sentence = f"In {standing.year} the {what} was {amount} "
    sentence += f"(90% interval {number(ssb.lower)} to {number(ssb.upper)})"
    if has_unfished_level(standing.source):
        sentence += f", which is {standing.last('depletion').value:.0%} of its unfished level"
    yield f"{sentence}."
    if not standing.fished:
        yield "There is no fleet, and so no reference point by which to judge the stock."
        return
    if standing.failure:
        yield standing.failure
        return
    point = standing.status.point
    for quantity, subject, event, outcome in (
        ("ssb", f"The {what}", "overfished", "that the stock is overfished"),
        ("f", "Fishing mortality", "overfishing", "of overfishing"),
    ):
        ratio, chance = standing.last(f"relative_{quantity}").value, standing.chance(event)
        if np.isfinite(ratio) and np.isfinite(chance.value):
            yield (
                f"{subject} was {number(ratio)} times {at_point(quantity, point)}, and the "
                f"probability {outcome} is {chance}."
            )
    yield from standing.weak_populations()


def has_unfished_level(source: Any) -> bool:
    """Recruitment that is a random walk has no level to which the stock would return."""
    return not any(map(is_random_walk, cases_of(source)))


def stock_status(page: Page, standing: Standing) -> None:
    """The sentences, the table and the four panels. The panels do not need a reference point."""
    source, judged = standing.source, None
    with page.guarded("Stock status"):
        page.say(" ".join(_in_words(standing)), "lead")
        page.say(about_estimates(source), "small")
        judged = standing.status if standing.fished and not standing.failure else None
        page.doubt(standing.doubts)
    if judged is not None and (doubt := approximation(source)):
        page.say(f"{doubt} Catch options, and most intervals, rest on the same draws.", "bad")
    if judged is not None:
        page.table(
            f"Stock status in {standing.year}",
            partial(tables.status, judged, standing.limit, units_of(source), source),
            f"{INTERVALS} {judged_by(judged, standing.limit)}",
        )
    page.figure(
        "The stock and its fishery",
        partial(plot.overview, source, status=judged, limit=standing.limit),
        "Bars and lines are estimates, and whiskers and bands are 90% intervals. Catch is what was "
        "retained. Below the limit the stock is overfished. Recent recruitment is the least "
        "certain, as few data have seen it. On any axis, k is a thousand and M a million units.",
    )


def what_to_distrust(page: Page, checked: bool) -> None:
    page.say("What to distrust", "heading")
    if checked:
        page.list_doubts("The fit gave no warning, and no check on this page found a fault.")
    else:
        page.list_doubts("The fit gave no warning.")
    page.say(
        "Every interval here assumes that the model and its fixed values are right, so the true "
        "uncertainty is larger.",
        "small",
    )
