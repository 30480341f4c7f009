"""Habits of other programs, which an import needs in order to give its source's numbers."""

from typing import Literal

from pydantic import Field

from bayesmas.case.spec import Spec


class DeviationPenalty(Spec):
    """For `map` and `mle`: recruitment deviations have a penalty in place of their density."""

    log_sigma_weight: float = Field(1.0, ge=0)
    """Multiplies the sum over years of bias ramp × log sigma, the only term that is constant in
    the deviations."""
    last_main_year: int
    sum_weight: float = Field(0.0, ge=0)
    """Multiplies the square of the sum of the deviations up to `last_main_year`."""
    late_weight: float = Field(0.0, ge=0)
    """Later deviations are penalised again with this weight, as if independent."""


class OffCurve(Spec):
    """In `years`, recruits deviate from unfished recruitment or a mean, whatever the spawners."""

    years: tuple[int, int]
    mean_of: tuple[int, int] | None = None
    """The earlier years whose recruits give that mean."""


class HybridF(Spec):
    """F is tuned towards the catch in a few steps, and bends to a cap, as in Stock Synthesis."""

    steps: int = Field(ge=1, le=100)
    largest: float = Field(gt=0)
    """The cap on each fleet's F, as a rate for each real year."""
    above: float = Field(0.0, ge=0)
    """While no such rate is higher than this, the exact F is used, which is quicker."""


class Compatibility(Spec):
    """None of this is biology. A case written by hand should leave it out."""

    likelihood_of: str | None = None
    """The program whose objective `mle` maximises. Other methods say how far they are from it."""
    hybrid_f: HybridF | None = None
    """For `map` and `mle`. The other methods, and all forecasts, solve F exactly."""
    added_spawners: float = Field(0.0, ge=0)
    """Added to spawning biomass in the stock-recruit curve, but not in equilibria."""
    mortality_before_spawning: float | None = Field(None, gt=0)
    """How many times the season's mortality precedes spawning, in place of `spawning_time`."""
    ageing_first: bool = False
    """Except in equilibria, fish move by the age at which they will start the next season. They
    change sex by the age before that one, and never in the plus group."""
    recruits_next_year: bool = False
    """Recruits enter at age 0 a year after spawning, and have the deviation of their year of
    spawning. The first year's are those of the initial equilibrium."""
    steady_first_settlers: bool = False
    """Fish that are still to settle as the first year starts have no recruitment deviation."""
    unborn_spawners: bool = False
    """In equilibria and the first year, recruits of age 0 count among their own parents."""
    capped_survival: bool = False
    """The source keeps recruits below spawning output, so refuse a model that comes near that."""
    off_curve: OffCurve | None = None
    starts_from_mean: tuple[int, int] | None = None
    """In these years, the starts of recruitment deviations are from unfished recruitment."""
    deviation_penalty: DeviationPenalty | None = None
    first_morph_weights: bool = False
    """Indices and samples weigh all morphs as they do the first. Catches do not."""
    first_spread: bool = False
    """The spread of length at each age stays as it is in the first year."""
    plus_group_from: int | None = None
    """The plus group's length follows its abundance only after this year."""
    plus_group_weights: Literal["last_season", "year_before", "equal"] | None = None
    """That abundance is the first area's as the last season starts, or as it started a year
    before; or half the group has just joined it."""
    growth_within_step: float = Field(1.0, gt=0, le=1)
    """Multiplies the time for which fish have grown since the year started."""
    plain_richards: bool = False
    """The first plus group grows as by von Bertalanffy, and a cohort joins a Schnute curve at the
    year's `length_young`, not its own."""
