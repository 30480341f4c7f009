"""Indices of abundance with their catchability, and discards."""

import math
from dataclasses import replace

from bayesmas.formats.ss3.control_parameters import NORMAL_PRIOR, Line
from bayesmas.formats.ss3.data_rows import Observation
from bayesmas.formats.ss3.translate.draft import EXPLICIT_TIMING, Draft, Keys, Term
from bayesmas.formats.ss3.translate.fishing import POPE, catch_units, has_catch
from bayesmas.formats.ss3.translate.priors import LARGEST_LOG, family_of
from bayesmas.formats.ss3.translate.rows import PERIODS, fitted, super_periods
from bayesmas.formats.ss3.translate.terms import base, term, uncut, varies
from bayesmas.formats.tokens import Code

UNITS = {0: "numbers", 1: "biomass", 2: "f", 30: "ssb", 31: "recruitment_deviation"}
UNITS |= {32: "ssb_with_deviation", 33: "recruitment", 34: "depletion"}
UNITS |= {36: "log_recruitment_deviation"}
OF_ALL_AREAS = ("ssb_with_deviation", "recruitment", "depletion")
NORMAL, LOGNORMAL, MEAN_UNBIASED = -1, 0, 1
TRUNCATED = -3
VAGUE = 10
LEAST_SE = 0.001
SIMPLE, MIRROR, SCALED_MIRROR = 1, 2, 4


def index(draft: Draft, fleet: int) -> Keys:
    _check_depletion(draft, fleet)
    if not draft.weight("index", fleet) or not (rows := fitted(draft, draft.data.indices, fleet)):
        return {}
    draft.fitted_samples["index", fleet] = ["index"] * len(rows)
    # A floating catchability is worked out from each row's own time, and so is its fit.
    floats = draft.control.catchability[fleet].options.floats and not _is_depletion(draft, fleet)
    periods = {} if floats else super_periods(draft, draft.data.indices, fleet, lambda r: r.se)
    for row in rows:
        se = row.se + draft.adjustment("index", fleet)
        values = {"index": float(row.value), "se": se if se > 0 else LEAST_SE}
        draft.add_sample("index", draft.place(row) | periods.get(id(row), {}), values)
    if UNITS.get(draft.data.index_options[fleet].units) == "f":
        for row in [row for row in rows if not has_catch(draft, row)][:1]:
            draft.refuse(row, "an index of F at a time without catch", "Make its fleet negative.")
    spawning = draft.moment(draft.dimensions.spawning_month)[0]
    early = [row for row in rows if draft.moment(abs(row.month) % EXPLICIT_TIMING)[0] < spawning]
    if early and UNITS.get(draft.data.index_options[fleet].units) in ("ssb", *OF_ALL_AREAS):
        draft.refuse(early[0], "an index of spawners or recruits before the spawning season")
    keys = _units(draft, fleet) | _error(draft, fleet) | _catchability(draft, fleet)
    keys |= _over_the_season(draft, fleet, rows, keys) | ({"periods": PERIODS} if periods else {})
    main = draft.control.recruitment.deviations
    beyond = any(not main.first_year <= row.year <= main.last_year for row in rows)
    if beyond and "deviation" in str(keys["units"]):
        draft.notice(
            f"The index of {draft.names[fleet]} sees early and late recruitment deviations too. "
            "Some releases of Stock Synthesis let it see only the main ones."
        )
    if line := draft.control.catchability[fleet].parameters.get("extra_sd"):
        keys |= {"extra_se": uncut(draft, base(draft, line)), "extra_adds_to": "se"}
        if draft.is_estimated(line) and draft.control.sd_offset != 1:
            draft.refuse(draft.control.sd_offset, "an estimated extra sd with an sd offset of 0")
    return {"index": draft.series("index", fleet, **keys)}


def sees_all_areas(draft: Draft, fleet: int) -> bool:
    """An index of recruits is of the whole stock, wherever its fleet is."""
    units = UNITS.get(draft.data.index_options[fleet].units)
    if units not in ("ssb_with_deviation", "recruitment") or len(draft.areas) == 1:
        return False
    if not fitted(draft, draft.data.indices, fleet):
        return False
    sampled = any(
        keys
        for (kind, own), keys in draft.fitted_samples.items()
        if own == fleet and kind != "index"
    )
    if sampled or draft.data.fleets[fleet].catches:
        what = "an index of recruits from a fleet that has other data, with several areas,"
        draft.refuse(draft.data.index_options[fleet].units, what, "Give it a fleet of its own.")
    return True


def _is_depletion(draft: Draft, fleet: int) -> bool:
    return UNITS.get(draft.data.index_options[fleet].units) == "depletion"


def _check_depletion(draft: Draft, fleet: int) -> None:
    catchability = draft.control.catchability.get(fleet)
    if not catchability or not _is_depletion(draft, fleet):
        return
    options, unfished = catchability.options, draft.control.recruitment.parameters["log_unfished"]
    if options.link_info == 1:
        what = "a depletion index that stops all but R0 from being estimated"
        draft.refuse(options, what, "Fix the others by their phases.")
    elif options.link_info == 0 and (
        not draft.is_estimated(unfished) or draft.files.starter.last_phase in draft.phases
    ):
        what = "a depletion index that frees a fixed R0, or delays a phase beyond the last,"
        draft.refuse(options, what, "Set its link information to 2.")


def _units(draft: Draft, fleet: int) -> Keys:
    code = draft.data.index_options[fleet].units
    units = UNITS.get(code)
    if units is None:
        draft.refuse(code, f"an index in units {code}")
    elif units == "depletion" and len(draft.areas) > 1:
        return {"units": units, "depletion_of": "all_areas"}
    elif units == "f" and draft.control.fishing.method == POPE and len(draft.seasons) > 1:
        draft.refuse(code, "an index of seasonal harvest rates")
    return {"units": units}


def _error(draft: Draft, fleet: int) -> Keys:
    code = draft.data.index_options[fleet].error
    if code < NORMAL:
        draft.refuse(code, f"index error type {code}")
    if code == MEAN_UNBIASED:
        draft.notice("Index error type 1 is read as lognormal with a bias correction.")
        return {"bias_correction": True}
    if code > MEAN_UNBIASED:
        return {"error": "student_t", "df": float(code)}
    return {"error": "normal"} if code == NORMAL else {}


def _catchability(draft: Draft, fleet: int) -> Keys:
    own = draft.control.catchability[fleet]
    options, error = own.options, draft.data.index_options[fleet].error
    if options.floats and not _is_depletion(draft, fleet):
        plain = options.link == SIMPLE and not varies(draft, own.parameters["catchability"])
        if not plain or error in (NORMAL, MEAN_UNBIASED):
            what = "a floating catchability with a link, variation in time or error type -1 or 1"
            draft.refuse(options, what, "Estimate it instead.")
        mean = {"analytic_mean": True} if options.bias_adjusted else {}
        return {"analytic": True} | mean | _floating_prior(draft, own.parameters["catchability"])
    value = _stated(draft, fleet)
    keys: Keys = {"catchability": value if error == NORMAL else f"exp({value})"}
    if line := own.parameters.get("offset"):
        keys["offset"] = base(draft, line)
    if line := own.parameters.get("power"):
        keys["power"] = f"1 + {base(draft, line)}"
    return keys


def _over_the_season(draft: Draft, fleet: int, rows: list[Observation], keys: Keys) -> Keys:
    """A fishery's index goes with the mean numbers times the length of the season, in years.

    An index of F goes with the rate for a year, even where seasons are years.
    """
    if draft.control.fishing.method == POPE:
        return {}
    if keys["units"] == "f":
        return _rescaled(draft, rows, keys, [1 / draft.step] * len(draft.seasons))
    long = ["timing" not in draft.place(row) for row in rows]
    if keys["units"] not in ("numbers", "biomass") or not any(long):
        return {}
    spans = (draft.durations * draft.step).tolist()
    if not all(long) and spans != [1]:
        draft.refuse(rows[0], "an index with both timed and season-long rows, with seasons,")
        return {}
    return _rescaled(draft, rows, keys, spans)


def _rescaled(draft: Draft, rows: list[Observation], keys: Keys, factors: list[float]) -> Keys:
    """The keys that change if abundance is multiplied by a factor for each season."""
    if set(factors) == {1}:
        return {}
    if "catchability" in keys:
        q, power = keys["catchability"], keys.get("power", 1)
        scaled = [f"({q}) * exp(({power}) * log({factor}))" for factor in factors]
        changes = {"catchability": draft.by_season(scaled)}
        if "offset" in keys:
            offsets = [f"({keys['offset']}) / {factor}" for factor in factors]
            changes["offset"] = draft.by_season(offsets)
        return changes
    factor, *others = {factors[draft.moment(abs(row.month))[0]] for row in rows}
    if others:
        what = "a floating catchability over unequal seasons"
        draft.refuse(rows[0], what, "Estimate it instead.")
    if not (prior := keys.get("analytic_prior")):
        return {}
    if "median" in prior:
        return {"analytic_prior": prior | {"median": prior["median"] * factor}}
    bounds = [bound + math.log(factor) for bound in prior["log_bounds"]]
    return {"analytic_prior": prior | {"log_bounds": bounds}}


def _floating_prior(draft: Draft, line: Line) -> Keys:
    """It counts only if the priors of fixed parameters do."""
    weight = draft.weight("priors")
    if line.prior_type <= 0 or not draft.files.starter.priors_on_fixed_parameters or not weight:
        return {}
    prior = family_of(draft, line, weight)
    if prior.get("prior") == "beta":
        bounds = float(line.lower), float(line.upper)
        shapes = {name: prior[name] for name in ("alpha", "beta")}
        return {"analytic_prior": {"log_bounds": bounds} | shapes}
    if prior.get("prior") != "normal" or abs(line.prior) > LARGEST_LOG:
        draft.refuse(line, "this prior on a floating catchability", "Use type 1, 2 or 6.")
        return {}
    return {"analytic_prior": {"median": math.exp(line.prior), "sigma": prior["sigma"]}}


def _check_mirrored_prior(draft: Draft, line: Line) -> None:
    counted = draft.is_estimated(line) or draft.files.starter.priors_on_fixed_parameters
    if line.prior_type <= 0 or not counted:
        return
    if line.prior_type == NORMAL_PRIOR and line.prior_sd >= VAGUE:
        draft.notice(f"The {line.label} is a mirror, and its vague prior is left out.")
    else:
        draft.refuse(line, "a prior on a mirrored catchability", "Estimate it instead.")


def _stated(draft: Draft, fleet: int) -> Term:
    """The catchability parameter, which is a logarithm unless errors are normal."""
    own = draft.control.catchability[fleet]
    options, line = own.options, own.parameters["catchability"]
    if options.link not in (MIRROR, SCALED_MIRROR):
        return term(draft, line, start=float(line.initial) if _is_depletion(draft, fleet) else None)
    other = draft.control.catchability.get(options.link_info)
    if other is None or options.link_info >= fleet or other.options.floats or varies(draft, line):
        draft.refuse(options, "mirroring a catchability that floats or comes later, or varying it,")
        return 0.0
    if varies(draft, other.parameters["catchability"]):
        draft.refuse(options, "mirroring a catchability that varies in time")
    _check_mirrored_prior(draft, line)
    value = _stated(draft, options.link_info)
    return value if options.link == MIRROR else f"{value} + {base(draft, own.parameters['scale'])}"


def _discard_error(draft: Draft, row: Observation, relative: bool) -> Keys:
    """The variance adjustment adds to the sd, even where a cv is given."""
    stated = float(row.se) if row.se > 0 else LEAST_SE
    plain = stated * row.value if relative else stated
    sd = max(plain + draft.adjustment("discards", row.fleet), LEAST_SE)
    return {"cv": stated} if relative and sd == plain else {"se": sd}


def discards(draft: Draft, fleet: int) -> Keys:
    given = [
        replace(row, fleet=Code(-abs(row.fleet))) if row.value < 0 else row
        for row in draft.data.discards
    ]
    if not draft.weight("discards", fleet) or not (rows := fitted(draft, given, fleet)):
        return {}
    periods = super_periods(draft, given, fleet, lambda row: row.se)
    if (options := draft.data.discard_options.get(fleet)) is None:
        draft.refuse(rows[0], "a discard of a fleet without discard options")
        return {}
    truncated = options.error == TRUNCATED
    if options.error < TRUNCATED or options.units not in ((2,) if truncated else (1, 2, 3)):
        draft.refuse(options, f"discard error type {options.error} in units {options.units}")
    order = draft.fitted_samples["discards", fleet] = []
    for row in rows:
        values = {"discards": float(row.value)} | _discard_error(
            draft, row, options.error >= 0 or truncated
        )
        order.append("discards" if has_catch(draft, row) else "")
        if not order[-1]:
            _leave_out(draft, row, values, options.error, id(row) in periods)
            continue
        draft.add_sample(
            "discards", draft.place(row, timed=False) | periods.get(id(row), {}), values
        )
    keys = {
        "units": "numbers" if options.units == 3 else catch_units(draft, fleet),
        "fraction": options.units == 2,
        "error": {-2: "lognormal", TRUNCATED: "truncated_normal"}.get(options.error, "normal"),
    } | ({"df": float(options.error)} if options.error > 0 else {})
    keys |= {"periods": PERIODS} if periods else {}
    keys |= {"reversed_cut": True} if truncated else {}
    return {"discards": draft.series("discards", fleet, **keys)} if any(order) else {}


def _leave_out(draft: Draft, row: Observation, values: Keys, error: int, pooled: bool) -> None:
    """Without a catch, Stock Synthesis expects a discard of -1, whatever the parameters."""
    if error < NORMAL or pooled:
        draft.refuse(row, "a discard at a time without catch", "Make its fleet negative.")
        return
    draft.notice(f"{row.where}: a discard at a time without catch tells nothing, and is left out.")
    sd = values.get("se") or values["cv"] * row.value
    squared = ((row.value + 1) / sd) ** 2
    misfit = (error + 1) / 2 * math.log1p(squared / error) if error > 0 else squared / 2
    misfit += draft.control.sd_offset * math.log(sd)
    draft.constants["discards"] += draft.weight("discards", row.fleet) * misfit
