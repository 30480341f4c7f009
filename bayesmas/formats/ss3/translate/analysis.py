"""The benchmarks of the forecast file, as a case's reference points."""

from bayesmas.formats.ss3.forecast import RELATIVE_F
from bayesmas.formats.ss3.translate.draft import Draft, Keys


def analysis(draft: Draft) -> Keys:
    forecast = draft.files.forecast
    stated = forecast.benchmark_years
    relative_f = (
        forecast.years_of(RELATIVE_F) if forecast.relative_f_basis == 2 else stated.relative_f
    )
    draft.notice(
        "Of forecast.ss, only the years behind the reference points are imported: not the "
        "targets, control rule, forecast catches or a table of relative F."
    )
    return {
        "biology_years": stated.biology.within(draft.years),
        "selectivity_years": stated.selectivity.within(draft.years),
        "allocation_years": relative_f.within(draft.years),
        "yields": "dead",
        "largest_f": float(draft.control.fishing.most_f) * draft.step,
    }
