"""The stock-recruit curve."""

from bayesmas.case.parameters.parameter import NO_END
from bayesmas.formats.ss3.forecast import RECRUITMENT
from bayesmas.formats.ss3.translate import life_cycle
from bayesmas.formats.ss3.translate.deviations import RECENT_MEAN, SURVIVAL, UNRELATED
from bayesmas.formats.ss3.translate.draft import Draft, Keys
from bayesmas.formats.ss3.translate.growth import growth_varies
from bayesmas.formats.ss3.translate.terms import base, term, varies

RICKER, BEVERTON_HOLT, SHEPHERD, ALPHA_AND_BETA = 2, 3, 8, 10
PLAIN = {
    BEVERTON_HOLT: ("beverton_holt", "steepness"),
    UNRELATED: ("mean",),
    5: ("hockey_stick", "breakpoint", "least"),
    6: ("flat_topped", "steepness"),
    SURVIVAL: ("survival", "reduction", "shape"),
    9: ("ricker_power", "steepness", "power"),
}
"""The curves whose parameters are a case's own: their kind, and then their keys in order."""
TIMES_UNFISHED = 2
ADDED_SPAWNERS = 0.1


def curve(draft: Draft) -> Keys:
    options = draft.control.recruitment
    option, (size, *shape) = options.option, list(options.parameters.values())[:-3]
    if option == ALPHA_AND_BETA:
        draft.refuse(option, "stock-recruit option 10 (alpha and beta)", "Use option 3.")
        return {}
    for line in [size] if option == UNRELATED else [size, *shape]:
        if varies(draft, line) and option != UNRELATED and biology_varies(draft):
            what = f"varying {line.label}, with a biology that varies too,"
            draft.refuse(line, what, "Vary the regime instead.")
    keys: Keys = {"unfished_recruitment": f"exp({term(draft, size)})"}
    if varies(draft, size):
        keys["virgin_recruitment"] = f"exp({base(draft, size)})"
    values = [] if option == UNRELATED else [term(draft, line) for line in shape]
    if option == RICKER:
        return {"kind": "ricker", "steepness": f"0.2 * exp(0.8 * {values[0]})"} | keys
    if option == SHEPHERD:
        steepness, power = values
        compensation = f"1 + ({steepness} - 0.2) / (1 - {steepness}) / 0.2**{power}"
        return {"kind": "shepherd", "compensation": compensation, "shape": power} | keys
    kind, *names = PLAIN[option]
    if kind == "ricker_power" and shape[1].initial < 1:
        draft.notice(
            "With a power below one, the Ricker curve has a cusp at unfished spawners. Within 2% "
            "of them it is smoothed here, which can move those years' recruits by a percent or two."
        )
    return {"kind": kind} | dict(zip(names, values, strict=True)) | keys


def is_level(draft: Draft) -> bool:
    """Whether recruitment ignores spawners: with no curve, or at a fixed steepness of one."""
    options = draft.control.recruitment
    if options.option != BEVERTON_HOLT:
        return options.option == UNRELATED
    line = options.parameters["steepness"]
    return line.initial >= 1 and not (draft.is_estimated(line) or varies(draft, line))


def curve_varies(draft: Draft) -> bool:
    lines = list(draft.control.recruitment.parameters.values())[:-3]
    return any(varies(draft, line) for line in lines)


def biology_varies(draft: Draft) -> bool:
    """Whether spawners per recruit do. Stock Synthesis then rescales a curve when it changes."""
    biology = draft.control.biology
    groups = [*biology.parameters.values(), biology.sex_change, biology.fraction_female]
    if life_cycle.named_morphs(draft):
        groups.append(biology.recruit_distribution)
    if growth_varies(draft) or any(varies(draft, line) for g in groups for line in g.values()):
        return True
    rows = draft.files.weights.rows if draft.files.weights else ()
    return len({tuple(row.values) for row in rows if row.fleet == -2}) > len(
        life_cycle.broods(draft)
    )


def late_years(draft: Draft) -> range:
    """The model's years after the main deviations, which have the forecast's base recruitment."""
    options = draft.control.recruitment
    if draft.files.forecast.base_recruitment is None or options.option == SURVIVAL:
        return range(0)
    first = max(int(options.deviations.last_year) + 1, draft.years[0])
    return range(min(first, draft.years.stop), draft.years.stop)


def habits(draft: Draft) -> Keys:
    """The keys of `compatibility`."""
    related = draft.control.recruitment.option != UNRELATED
    keys: Keys = {"added_spawners": ADDED_SPAWNERS} if related else {}
    if draft.control.recruitment.option == SURVIVAL:
        keys["capped_survival"] = True
    later, years = draft.files.forecast.base_recruitment, late_years(draft)
    if later and later.option == TIMES_UNFISHED and draft.control.recruitment.option != SURVIVAL:
        keys["off_curve"] = {"years": (years.start, NO_END)}
        draft.notice(
            f"From {years.start} on, recruitment does not follow spawners, as forecast.ss asks."
        )
    if later and later.option in RECENT_MEAN and years:
        span = draft.files.forecast.years_of(RECRUITMENT).within(draft.years)
        keys["off_curve"] = {"years": (years[0], years[-1]), "mean_of": span}
        if span[1] >= years[0]:
            what = "a base recruitment that is a mean over years after the main deviations"
            draft.refuse(later, what, f"End those years by {years[0] - 1}.")
    return keys
