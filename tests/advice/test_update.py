import asap_model
import numpy as np
import pandas as pd
import pytest
import ss3_model
from made_fits import WHOLE
from numpy.testing import assert_allclose
from support import small_case

import bayesmas as bm
from bayesmas.cli import main
from bayesmas.timeline.past import peel

pytestmark = pytest.mark.filterwarnings("ignore::bayesmas.errors.FitWarning")


def fitted(case, **options):
    return bm.fit(case, method="map", seed=1, draws=20, progress=False, **options)


def with_another_year(case, catch_share):
    """The last year's rows again, with a share of its catch."""
    last, tables = case.years[1], {}
    for name, table in case.tables.items():
        rows = table.to_frame()
        if "year" in rows:
            new = rows[pd.to_numeric(rows.year) == last].assign(year=last + 1)
            if name == "catch":
                new["catch"] = new.catch.astype(float) * catch_share
            tables[f"tables.{name}"] = pd.concat([rows, new], ignore_index=True)
    return case.replace({"years": [case.years[0], last + 1], **tables})


def imported_ss3(folder):
    index = "".join(f"{year} 7 2 {330 - 15 * (year - 2001)} 0.1\n" for year in ss3_model.YEARS)
    return ss3_model.imported(folder, index=index, deviations="2 2001 2008 1 0")


@pytest.mark.slow
@pytest.mark.parametrize("program", ["asap", "ss3"])
def test_an_imported_case_goes_through_an_update_to_catch_options(program, tmp_path):
    old = bm.load(asap_model.write(tmp_path)) if program == "asap" else imported_ss3(tmp_path)
    new, year = with_another_year(old, 0.5), old.years[1] + 1
    last = fitted(old)
    fit = fitted(new, start=last)
    found = bm.results(fit, quantities=["f", "catch"]).estimate.sel(WHOLE).sel(fleet="all")
    assert found.f.sel(year=year) < 0.8 * found.f.sel(year=year - 1)
    assert found.catch.sel(year=year) / found.catch.sel(year=year - 1) == pytest.approx(0.5, 0.3)
    deviations = next(own for name, own in fit.estimate.items() if "recruitment.dev" in name)
    assert deviations[deviations.dims[0]][-1] == year

    last.write(tmp_path / "last")
    fit.write(tmp_path / "new")
    for command in ("update {0}/last {0}/new", "options {0}/new --tac 20 --deterministic"):
        with pytest.raises(SystemExit, match="0"):
            main([word.format(tmp_path) for word in f"{command} --out {{0}}/advice".split()])
    steps = pd.read_csv(tmp_path / "advice" / "update.csv")
    assert steps.step[1] == f"{year} with the catch"
    options = pd.read_csv(tmp_path / "advice" / "catch_options.csv").set_index("option")
    assert_allclose(options.catch[["TAC -20%", "TAC unchanged", "TAC +20%"]], [16, 20, 24], 1e-6)
    assert options.sort_values("catch").ssb.is_monotonic_decreasing


@pytest.mark.slow
def test_each_step_of_an_update_is_the_fit_of_its_own_data():
    new = small_case()
    old, year = peel(new, new.years[1] - 1), new.years[1]
    index = old.tables["index"].to_frame()
    index.loc[index.index[-1], "index"] = 2 * float(index["index"].iloc[-1])
    update = bm.update_steps(fitted(old.replace({"tables.index": index})), new, seed=1)
    table = update.table.set_index("step")
    assert table.index[:3].tolist() == ["last year's fit", "revised data", f"{year} with the catch"]
    assert table.change["revised data"] < 0 and table.converged.all()
    assert table.index[3:].str.startswith("new ").all() and len(table) > 4
    for row, case in ((table.loc["revised data"], old), (table.iloc[-1], new)):
        fit, between = fitted(case), year - case.years[1]
        plan = {"f": {year + 1: "msy"}, "stochastic": False}
        ahead = bm.forecast(fit, between + 1, **plan).estimate.sel(WHOLE)
        assert_allclose(row.advice, ahead.catch[-1], rtol=1e-3)
    assert np.isfinite(update.timeseries().ssb).all()


@pytest.mark.slow
def test_an_update_names_the_years_that_did_not_move_with_the_case():
    first, last = small_case().years
    old = small_case(biology__recruitment__deviations__years=[first, last])
    update = bm.update_steps(fitted(old), old.replace({"years": [first, last + 1]}))
    assert any(f"deviations.years still ends in {last}" in notice for notice in update.notices)
