"""ASAP 3 files as a case: each is a population in its own area, with its own fleets and surveys."""

from collections.abc import Sequence
from pathlib import Path

from bayesmas.case.case import Case
from bayesmas.errors import InputError, refuse
from bayesmas.formats.asap import biology, gears
from bayesmas.formats.asap.reader import read_file
from bayesmas.formats.asap.stock import Draft, Keys, Stock

_PRIORS = (
    "What ASAP leaves without a penalty has a weak prior here, and its largest F is a reason to "
    "warn, not a limit. F is each fleet's multiplier, not ASAP's mean over ages."
)


def import_files(paths: Sequence[str | Path]) -> Case:
    files, draft = [Path(path) for path in paths], Draft(notices=[_PRIORS])
    names = _distinct([file.stem for file in files])
    stocks = [
        Stock(read_file(file), name if len(files) > 1 else "", draft)
        for file, name in zip(files, names, strict=True)
    ]
    first, parts = stocks[0], dict[str, Keys](populations={}, fleets={}, surveys={})
    for stock, name in zip(stocks, names, strict=True):
        _check_options(stock, first)
        for group, members in _translate(stock, name).items():
            parts[group] |= members
    refuse(draft.problems)
    fields = {
        "name": " and ".join(names),
        "description": f"Imported from ASAP 3: {', '.join(file.name for file in files)}",
        "notices": draft.notices,
        "years": (first.years[0], first.years[-1]),
        "ages": (first.ages[0], first.ages[-1]),
        "areas": names,
        "parameters": draft.parameters,
        "analysis": {"largest_f": max(float(stock.asap.guesses.most_f) for stock in stocks)},
        "tables": {name: rows for name, rows in draft.tables.items() if rows},
    }
    try:
        return Case(**fields, **parts)
    except InputError as error:
        source = ", ".join(file.name for file in files)
        raise InputError(*(f"{source}, as a case: {line}" for line in error.problems)) from None


def _distinct(names: list[str]) -> list[str]:
    folded = [name.casefold() for name in names]
    return [
        f"{name} {n + 1}" if folded.count(folded[n]) > 1 else name for n, name in enumerate(names)
    ]


def _translate(stock: Stock, name: str) -> dict[str, Keys]:
    asap, population = stock.asap, biology.population(stock)
    used = [
        index
        for index in asap.indices
        if stock.choice(index.use, "the switch for an index", (0, 1))
        and any(row.value > 0 for row in index.rows)
    ]
    if unused := [index.name for index in asap.indices if index not in used]:
        stock.notice(f"These indices are switched off or empty, and left out: {', '.join(unused)}.")
    given = [fleet.name for fleet in asap.fleets] + [index.name for index in used]
    titles = [stock.title(title) for title in _distinct(given)]
    of_fleets, of_surveys = titles[: len(asap.fleets)], titles[len(asap.fleets) :]
    fleets = {t: gears.fleet(stock, f, t) for t, f in zip(of_fleets, asap.fleets, strict=True)}
    surveys = {
        t: gears.survey(stock, i, t, of_fleets) for t, i in zip(of_surveys, used, strict=True)
    }
    if stock.name:
        # Recruits are told where to settle, so that they still do if the habitat is widened.
        population["habitat"], population["recruitment"]["distribution"] = [name], {"to": {name: 1}}
        for gear in (*fleets.values(), *surveys.values()):
            gear["areas"] = [name]
    return {"populations": {name: population}, "fleets": fleets, "surveys": surveys}


def _check_options(stock: Stock, first: Stock) -> None:
    asap = stock.asap
    if (stock.years, stock.ages) != (first.years, first.ages):
        stock.refuse(
            asap.years,
            f"the stocks of one case need the same years and ages: {first.name} has "
            f"{first.years[0]} to {first.years[-1]}, and {len(first.ages)} ages.",
        )
    if asap.guesses.ignored:
        problem = "ignoring the initial guesses is not imported, as fixed values need them. Set 0."
        stock.refuse(asap.guesses.ignored, problem)
    if asap.likelihood_constants:
        stock.notice(
            "With its likelihood constants, ASAP adds the log of each predicted recruitment, which "
            "is no constant and pulls recruitment down. That term is left out."
        )
    if asap.project:
        stock.notice("The projection is not imported. Use bayesmas forecast.")
    if bycatch := [fleet.name for fleet in asap.fleets if not fleet.directed]:
        stock.notice(f"Reference points scale every fleet's F, even that of {', '.join(bycatch)}.")
