"""ASAP 3 files as a case: each is a population in its own area, with its own fleets and surveys."""

from collections.abc import Mapping, Sequence
from pathlib import Path

from bayesmas.case.case import Case
from bayesmas.errors import InputError, refuse
from bayesmas.formats.asap import biology, fleets, indices
from bayesmas.formats.asap.reader import AsapFile, read_file
from bayesmas.formats.asap.stock import Draft, Keys, Stock

_PRIORS = (
    "The method mle maximises ASAP's objective. The others add a weak prior to what ASAP leaves "
    "without a penalty. f is each fleet's multiplier, and mean_f is ASAP's reported F."
)
_MEAN_F_WEIGHTS = {1: "equal", 2: "numbers", 3: "biomass"}
_LAST_YEAR = [0, 0]


def import_files(paths: Sequence[str | Path]) -> Case:
    files = [Path(path) for path in paths]
    return translate([read_file(file) for file in files], files, {})


def translate(
    contents: Sequence[AsapFile], files: Sequence[Path], starts: Mapping[int, float]
) -> Case:
    """See `Draft` for `starts`."""
    names, draft = _distinct([file.stem for file in files]), Draft(notices=[_PRIORS], starts=starts)
    stocks = [
        Stock(asap, name if len(files) > 1 else "", draft)
        for asap, name in zip(contents, names, strict=True)
    ]
    first, parts = stocks[0], dict[str, Keys](populations={}, fleets={}, surveys={}, bycatch={})
    for stock, name in zip(stocks, names, strict=True):
        _check_options(stock, first)
        for group, members in _translate(stock, name).items():
            parts[group] |= members
    analysis = _analysis(stocks, parts.pop("bycatch"))
    refuse(draft.problems)
    source = ", ".join(file.name for file in files)
    fields = {
        "name": " and ".join(names),
        "description": f"Imported from ASAP 3: {source}",
        "notices": list(dict.fromkeys(draft.notices)),
        "years": (first.years[0], first.years[-1]),
        "ages": (first.ages[0], first.ages[-1]),
        "areas": names,
        "parameters": draft.parameters,
        "penalties": draft.penalties,
        "analysis": analysis,
        "compatibility": {"likelihood_of": "ASAP"},
        "tables": {name: rows for name, rows in draft.tables.items() if rows},
    }
    try:
        return Case(**fields, **parts)
    except InputError as error:
        raise InputError(*(f"{source}, as a case: {line}" for line in error.problems)) from None


def _distinct(names: list[str]) -> list[str]:
    folded = ["all", *(name.casefold() for name in names)]  # "all" is the label of totals.
    return [
        f"{name} {n}" if folded.count(folded[n]) > 1 else name
        for n, name in enumerate(names, start=1)
    ]


def _translate(stock: Stock, name: str) -> dict[str, Keys]:
    asap, population = stock.asap, biology.population(stock, name)
    used = [index for index in asap.indices if indices.observed(index)]
    if unused := [index.name for index in asap.indices if index not in used]:
        stock.notice(f"These indices are switched off or empty, and left out: {', '.join(unused)}.")
    given = [fleet.name for fleet in asap.fleets] + [index.name for index in used]
    given = [" ".join(name.split()) for name in given]
    titles = [stock.title(title) for title in _distinct(given)]
    sources = dict(zip(titles, asap.fleets, strict=False))
    own_fleets = {title: fleets.fleet(stock, source, title) for title, source in sources.items()}
    surveys = {
        title: indices.survey(stock, index, title, list(sources))
        for title, index in zip(titles[len(sources) :], used, strict=True)
    }
    cap = {"kind": "largest_f", "limit": float(asap.guesses.most_f), "weight": 1000}
    stock.penalise("largest f", cap | ({"fleets": list(sources)} if stock.name else {}))
    if stock.name:
        # Recruits are told where to settle, so that they still do if the habitat is widened.
        population["habitat"], population["recruitment"]["distribution"] = [name], {"to": {name: 1}}
        for gear in (*own_fleets.values(), *surveys.values()):
            gear["areas"] = [name]
    bycatch = {title: {"years": _LAST_YEAR} for title, own in sources.items() if own.directed != 1}
    if len(bycatch) == len(sources):
        stock.notice("No fleet is marked as directed, so reference points scale them all.")
        bycatch = {}
    parts = {"populations": {name: population}, "fleets": own_fleets, "surveys": surveys}
    return parts | {"bycatch": bycatch}


def _analysis(stocks: list[Stock], bycatch: Keys) -> Keys:
    """Reference points rest on the last year's fishing, as ASAP's do."""
    first = stocks[0]
    ages, option = first.asap.mean_f_ages, first.asap.mean_f_option
    keys: Keys = {"largest_f": max(float(stock.asap.guesses.most_f) for stock in stocks)}
    if 1 <= ages[0] <= ages[1] <= first.asap.ages and option in _MEAN_F_WEIGHTS:
        keys |= {"mean_f_ages": list(map(int, ages)), "mean_f_weights": _MEAN_F_WEIGHTS[option]}
    else:
        first.notice("The file's ages or weighting of mean F are not valid, so it is of all ages.")
    for stock in stocks[1:]:
        if (stock.asap.mean_f_ages, stock.asap.mean_f_option) != (ages, option):
            stock.notice(f"Mean F has the ages and weighting of {first.name}, not this file's.")
    if not any(map(biology.has_curve, stocks)):
        keys["mean_recruitment"] = "arithmetic"
    return keys | {"allocation_years": _LAST_YEAR} | ({"bycatch": bycatch} if bycatch else {})


def _check_options(stock: Stock, first: Stock) -> None:
    asap = stock.asap
    if (stock.years, stock.ages) != (first.years, first.ages):
        stock.refuse(
            asap.years,
            f"the stocks of one case need the same years and ages: {first.name} has "
            f"{first.years[0]} to {first.years[-1]}, and {len(first.ages)} ages.",
        )
    if asap.guesses.most_f <= 0:
        stock.refuse(asap.guesses.most_f, "give a maximum F above zero.")
    if asap.guesses.ignored:
        stock.notice(
            "The guesses are ignored, so as in ASAP each parameter that is not estimated is fixed "
            "in the middle of its bounds."
        )
    if asap.project:
        stock.notice("The projection is not imported. Use bayesmas forecast.")
