"""The sections on biology and selectivity, and on the parameters."""

from functools import partial
from itertools import batched

from bayesmas.diagnostics.point import is_sampled
from bayesmas.inference.fit import Fit
from bayesmas.inference.summaries import flat_names
from bayesmas.report import plot
from bayesmas.report.figures.parameters import with_priors
from bayesmas.report.page import Page
from bayesmas.report.parameter_table import estimated, parameter_table

_PRIORS_IN_A_FIGURE, _MOST_PRIORS = 24, 96


def biology(page: Page, fit: Fit) -> None:
    case = fit.case
    last = (
        f"Thick lines are for {case.years[1]}, with 90% intervals, and thin ones for other years."
    )
    if case.gears:
        caption = f"How readily each gear catches each age or length. {last} A curve that falls "
        caption += "for old fish implies fish that the gear does not see. A gear that selects all "
        caption += "fish fully is not shown."
        page.figure("Selectivity", partial(plot.selectivity, fit), caption)
    if not all(fleet.retains_all for fleet in case.fleets.values()):
        caption = f"The share of the fish caught that is kept. The rest are discarded. {last}"
        page.figure("Retention", partial(plot.retention, fit), caption)
    caption = f"{last} A curve without a band is fixed, and its uncertainty is in no result."
    page.figure("Growth, maturity and mortality", partial(plot.growth, fit), caption)
    if fit.model.assessment.stock.drivers.edges.size:
        caption = f"An arrow is the share of an area's oldest fish that moves, in {case.years[1]}."
        page.figure("Movement", partial(plot.movement, fit), caption)


def table_of_parameters(page: Page, fit: Fit) -> None:
    page.table(
        "Fixed and estimated parameters",
        partial(parameter_table, fit),
        "Brackets hold 90% intervals. A derived value follows from other parameters. Deviations "
        f"and other long vectors are in parameters.csv. The fit estimated "
        f"{fit.run['n_parameters']} numbers in all, by {fit.method}, with seed {fit.run['seed']}.",
    )


def parameters(page: Page, fit: Fit) -> None:
    table_of_parameters(page, fit)
    in_table = set(estimated(fit).name)
    names = [n for n in flat_names(fit.posterior, with_priors(fit), 2) if n in in_table]
    caption = (
        "Each density is scaled to a height of one. Where blue is as wide as grey, the data said "
        "little and the prior decides. Where blue lies in a tail of grey, the two disagree. On "
        "a log axis the densities are of the log, so a uniform prior rises."
    )
    if len(names) > _MOST_PRIORS:
        caption += f" The first {_MOST_PRIORS} of {len(names)} parameters are shown."
    if fit.method == "mle":
        caption += " Maximum likelihood does not use the priors."
    batches = list(batched(names[:_MOST_PRIORS], _PRIORS_IN_A_FIGURE))
    for number, batch in enumerate(batches, 1):
        title = "Priors and posteriors" + (f", {number} of {len(batches)}" if batches[1:] else "")
        page.figure(title, partial(plot.priors, fit, batch), caption)
    if is_sampled(fit):
        page.figure(
            "Traces of the parameters that mixed worst",
            partial(plot.traces, fit),
            "Chains that have converged overlap, and look like noise about one level. Distrust a "
            "chain that drifts, sticks or keeps apart, and divergences that gather in one place.",
        )
