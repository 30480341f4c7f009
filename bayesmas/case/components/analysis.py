"""Settings for the advice that rests on a fit."""

from typing import Literal

from bayesmas.case.spec import Spec, default


class Analysis(Spec):
    """Settings for the advice that rests on a fit. Years are [first, last]."""

    biology_years: tuple[int, int] | None = None
    """The years whose mean biology the reference points use. By default, the last."""
    selectivity_years: tuple[int, int] | None = None
    allocation_years: tuple[int, int] | None = None
    """The years whose F shares fishing among fleets. By default, the last three with any."""
    yields: Literal["retained", "dead"] = "retained"
    """Whether discards that die count as yield in the reference points."""
    largest_f: float = default(5.0, gt=0)
    """A fit warns if a fleet's yearly F passes this."""
