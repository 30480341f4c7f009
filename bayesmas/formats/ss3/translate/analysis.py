"""The benchmarks of the forecast file, as a case's reference points."""

from bayesmas.formats.ss3.forecast import ECONOMIC_YIELD, RELATIVE_F, TABLE_OF_F
from bayesmas.formats.ss3.starter import MEAN_F_OVER_AGES
from bayesmas.formats.ss3.translate import plan
from bayesmas.formats.ss3.translate.draft import Draft, Keys
from bayesmas.formats.ss3.translate.recruitment import biology_varies, curve_varies, is_level
from bayesmas.formats.ss3.translate.terms import varies

AS_SPR_TARGET, AS_BIOMASS_TARGET, AT_UNIT_F = 1, 3, 4
WITH_F_01 = 2
DEAD, RETAINED = 1, 2
OF_VIRGIN = 1
SCALED, CONSTANT_F = 1, 2
IN_YIELD = 1


def analysis(draft: Draft) -> Keys:
    forecast, starter = draft.files.forecast, draft.files.starter
    stated = forecast.benchmark_years
    keys: Keys = {
        "biology_years": plan.span(draft, stated.biology),
        "selectivity_years": plan.span(draft, stated.selectivity),
        "allocation_years": plan.span(draft, stated.relative_f),
        "yields": "retained" if forecast.msy_units == RETAINED else "dead",
        "summary_age": int(min(max(starter.summary_age, 0), draft.ages[-1])),
        "largest_f": float(draft.control.fishing.most_f) * draft.step,
    }
    if forecast.relative_f_basis == TABLE_OF_F:
        keys["allocation_years"] = plan.span(draft, forecast.years_of(RELATIVE_F))
        keys |= plan.allocation(draft)
    keys |= _mean_f(draft) | _curve(draft) | _bycatch(draft)
    points = _points(draft)
    keys |= {"points": points} if points else {}
    keys |= {"point": "spr_target"} if points.get("msy") == "fmax" else {}
    return keys | plan.forecast(draft, points)


def _mean_f(draft: Draft) -> Keys:
    starter, oldest = draft.files.starter, int(draft.ages[-1])
    if starter.f_units not in MEAN_F_OVER_AGES:
        return {}
    ages = sorted(
        int(age) if 0 <= age <= oldest - 2 else max(oldest - 2, 0) for age in starter.f_ages
    )
    weights = "numbers" if starter.f_units == MEAN_F_OVER_AGES[0] else "equal"
    return {"mean_f_ages": ages, "mean_f_weights": weights}


def _curve(draft: Draft) -> Keys:
    """Benchmarks see no regime. Unless told otherwise, they rescale the curve to their biology."""
    biology, stated = draft.control.biology, draft.files.forecast.benchmark_years
    keys: Keys = {"with_multiplier": False}
    rescaled = not draft.files.starter.time_varying_biology_in_benchmarks or curve_varies(draft)
    if rescaled and biology_varies(draft):
        keys["curve_scale"] = "biology_years"
    lines = [
        line
        for group in (biology.recruit_distribution, *biology.movement)
        for line in group.values()
    ]
    apart = stated.recruit_distribution.within(draft.years) != stated.biology.within(draft.years)
    if (apart and any(varies(draft, line) for line in lines)) or curve_varies(draft):
        draft.notice(
            "Reference points take the stock-recruit curve, the distribution of recruits and "
            "movement from the benchmark years of biology. Stock Synthesis has other years."
        )
    return keys


def _points(draft: Draft) -> Keys:
    forecast, starter, points = draft.files.forecast, draft.files.starter, {}
    improved = starter.time_varying_biology_in_benchmarks and starter.depletion_basis == OF_VIRGIN
    targets = {"spr_target": ("spr", forecast.spr_target)}
    targets["biomass_target"] = "virgin" if improved else "b", forecast.biomass_target
    for name, (kind, share) in targets.items():
        if 0 < share < 1:
            points[name] = f"{kind}{100 * share:.6f}".rstrip("0").rstrip(".")
    if forecast.benchmarks == WITH_F_01:
        points["biomass_target"] = "f0.1"
    basis = forecast.msy_basis or AS_SPR_TARGET
    proxy = {AS_SPR_TARGET: "spr_target", AS_BIOMASS_TARGET: "biomass_target"}.get(basis, "")
    if proxy in points and (forecast.benchmarks or forecast.method in plan.TARGETS):
        points["msy"] = points[proxy]
        draft.notice(f'As forecast.ss asks, "msy" is the point {points[proxy]}, a proxy.')
    elif is_level(draft) and "spr_target" in points:
        points["msy"] = "fmax"
        draft.notice(
            'Recruitment does not follow spawners, so "msy" is Fmax, as in Stock Synthesis. That '
            "does nothing to protect spawners, so status is judged against the SPR target."
        )
    economic = basis == ECONOMIC_YIELD and forecast.msy_units not in (DEAD, RETAINED)
    if basis == AT_UNIT_F or economic or any(not row.scaled for row in forecast.economics):
        draft.notice(
            f"{forecast.msy_basis.where}: MSY option {basis} is not imported. MSY is the "
            "greatest yield of all fleets together."
        )
    return points


def _bycatch(draft: Draft) -> Keys:
    fleets: Keys = {}
    for row in draft.data.bycatch:
        own: Keys = {"counted": row.in_yield == IN_YIELD}
        if row.f_method == SCALED:
            own["f"] = "scaled"
        elif row.f_method == CONSTANT_F:
            own["f"] = float(row.f_or_first_year) * draft.step
        else:
            years = (int(row.f_or_first_year), int(row.last_year))
            own["years"] = sorted(min(max(y, draft.years[0]), draft.years[-1]) for y in years)
        if own != {"counted": True, "f": "scaled"} and row.fleet in plan.fleets(draft):
            fleets[draft.names[row.fleet]] = own
    return {"bycatch": fleets} if fleets else {}
