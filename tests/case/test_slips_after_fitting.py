"""A slip that only the other data can reveal gets a warning, and sound data get none."""

import numpy as np
import pytest
from fished_stock import assessed, fit_mode

import bayesmas as bm
from bayesmas.inference.misfits import slips

AGES = "age_compositions"


def altered(name, change, **changes):
    table = assessed().tables[name].to_frame()
    return assessed().replace({f"tables.{name}": change(table)} | changes)


def tenfold_in_2010(table):
    return table.assign(index=table["index"] * np.where(table.year == 2010, 10, 1))


def only_old_fish(table):
    return table.assign(proportion=table.proportion * (table.age > 3), sample_size=6)


FIXED_GEAR = {"fleets.trawl.selectivity": [1, 1, 0.1, 0.1, 0.1, 0.1]}


@pytest.mark.parametrize(
    ("name", "change", "changes", "message"),
    [
        ("index", tenfold_in_2010, {}, "in 2010 the value is"),
        ("index", lambda t: t.assign(se=1.5), {}, "Is it in percent"),
        (
            "index",
            lambda t: t.assign(se=0.001),
            {"biology.recruitment.deviations": "none"},
            "varia",
        ),
        (AGES, only_old_fish, FIXED_GEAR, "labels of its bins"),
    ],
)
def test_a_slip_that_passes_the_checks_is_noticed_by_the_fit(name, change, changes, message):
    case = altered(name, change, **changes)
    assert not case.outline.doubts
    with pytest.warns(bm.FitWarning):
        assert message in "\n".join(fit_mode(case).warnings)


def test_a_few_rows_that_no_fit_could_meet_are_not_called_a_slip_of_the_whole_series():
    def exact_in_some_years(table):
        return table.assign(se=np.where(np.arange(len(table)) % 5 < 3, 0.001, table.se))

    case = altered("index", exact_in_some_years, **{"biology.recruitment.deviations": "none"})
    assert "variances" not in "\n".join(fit_mode(case).warnings)


def test_sound_data_raise_no_doubt_at_the_mode_or_over_draws():
    fit = fit_mode(assessed())
    free = [variable.name for variable in fit.model.free_RVs]
    assert not [*slips(fit.model, {name: fit.estimate[name].values for name in free}, False)]
    assert not [*slips(fit.model, {name: fit.posterior[name].values for name in free}, True)]
