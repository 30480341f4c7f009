"""The prior of an estimated parameter line, with the same density as Stock Synthesis gives it."""

import math

from bayesmas.formats.ss3.control_parameters import Line
from bayesmas.formats.ss3.translate.draft import Draft, Keys

SYMMETRIC_BETA, BETA, LOGNORMAL, LOGNORMAL_OF_MEAN, GAMMA, NORMAL = range(1, 7)
SOFT_BOUND = 0.001
LAST_PHASE = 100
LARGEST_LOG = 700


def prior_of(draft: Draft, line: Line, *, soft_bounds: bool) -> Keys:
    lower, upper = float(line.lower), float(line.upper)
    if not lower <= line.initial <= upper or lower == upper:
        draft.refuse(line, f"estimating {line.label} from outside its bounds", "Mend the line.")
    margin = 1e-3 * (upper - lower)
    start = line.initial + margin * ((line.initial <= lower) - (line.initial >= upper))
    keys = {"lower": lower, "upper": upper, "start": start}
    keys |= {"phase": min(int(line.phase), LAST_PHASE)} if line.phase > 1 else {}
    weight, softness = draft.weight("priors"), SOFT_BOUND * soft_bounds
    stated = line.prior_type > 0 and weight > 0
    family = family_of(draft, line, weight) if stated else {"prior": "uniform"}
    return (_softened(family, softness) if draft.files.starter.soft_bounds > 0 else family) | keys


def _softened(family: Keys, softness: float) -> Keys:
    """Soft bounds are a symmetric beta. Beside a lognormal or gamma prior they are left out."""
    if softness and family.get("prior") in ("uniform", "beta"):
        return {"prior": "beta"} | {s: family.get(s, 1) + softness for s in ("alpha", "beta")}
    return family | (
        {"prior": "soft_normal"} if softness and family.get("prior") == "normal" else {}
    )


def family_of(draft: Draft, line: Line, weight: float) -> Keys:
    """The density, raised to the power `weight`."""
    mean, sd, kind = float(line.prior), float(line.prior_sd), line.prior_type

    def powered(shape: float) -> float:
        return 1 + weight * (shape - 1)

    if kind > NORMAL or sd <= 0 or (kind == GAMMA and mean <= 0):
        draft.refuse(line, f"prior type {kind} with mean {mean:g} and sd {sd:g}")
        return {}
    sigma = sd / math.sqrt(weight)
    if kind == NORMAL:
        return {"prior": "normal", "mean": mean, "sigma": sigma}
    if kind == SYMMETRIC_BETA:
        return {"prior": "beta", "alpha": powered(1 + sd), "beta": powered(1 + sd)}
    if kind == GAMMA:
        return {"prior": "gamma", "shape": powered((mean / sd) ** 2), "rate": weight * mean / sd**2}
    if kind == BETA:
        above, below = mean - line.lower, line.upper - mean
        if above * below <= sd**2:
            draft.refuse(line, f"a beta prior for {line.label} that is wider than its bounds")
            return {}
        size = (above * below / sd**2 - 1) / (above + below)
        return {"prior": "beta", "alpha": powered(above * size), "beta": powered(below * size)}
    # Stock Synthesis leaves the 1/x out of a lognormal density, which raises its median.
    location = mean - (kind == LOGNORMAL_OF_MEAN) * sd**2 / 2 + sigma**2
    if abs(location) > LARGEST_LOG:
        return {"prior": "pymc", "name": "LogNormal", "arguments": {"mu": location, "sigma": sigma}}
    return {"prior": "lognormal", "median": math.exp(location), "sigma": sigma}
