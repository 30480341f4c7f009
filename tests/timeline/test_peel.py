import pytest

import bayesmas as bm
from bayesmas.timeline.past import blind_after, peel, peel_series


def make(last):
    years = list(range(2001, last + 1))
    blocks = {2001: 0.5, 2009: "late"} if last == 2010 else {2001: 0.5}
    recruitment = {
        "sum_to_zero": [2002, last],
        "bias_ramp": [[2000, 0], [2003, 0.9], [last - 2, 0.9], [last, 0]],
    }
    mortality = {"year": [0.01 * (year - 1990) for year in years]}
    return bm.Case(
        years=(2001, last),
        ages=(1, 3),
        parameters={"late": bm.Beta(alpha=2, beta=2)} if last == 2010 else {},
        biology={"natural_mortality": mortality, "weight": 1, "maturity": 1}
        | {"recruitment": recruitment},
        fleets={"a.b": {"selectivity": {"year": blocks}}},
        analysis={"biology_years": [last - 2, last]},
        tables={
            "catch": {"fleet": ["a.b"], **{year: [5.0] for year in years}},
            "index": {"year": years, "index": years, "se": [0.2] * len(years)},
        },
    )


def test_a_peel_is_the_case_as_it_was_written_in_that_year():
    peeled = peel(make(2010), 2007)
    assert peeled.replace({"fleets.a.b.selectivity": {"year": {2001: 0.5}}}) == make(2007)


def test_a_peel_by_series_lacks_in_its_last_years_what_the_case_lacks():
    index = {"year": range(2001, 2009), "index": [5.0] * 8, "se": [0.2] * 8}
    case = make(2010).replace({"tables.index": index})

    def last_years(peeled):
        return {source.series.kind: source.rows.year.max() for source in peeled.outline.sources}

    assert last_years(peel(case, 2007)) == {"catch": 2007, "index": 2007}
    assert last_years(peel_series(case, 2007)) == {"catch": 2007, "index": 2005}


def test_a_peel_from_before_the_first_recruitment_deviation_has_none():
    late = {"deviations": {"years": [2009, 2010]}, "bias_correction": 0.5}
    peeled = peel(make(2010).replace({"biology.recruitment": late}), 2008)
    assert peeled.populations["stock"].recruitment.deviations is None


@pytest.mark.parametrize("cut", [peel, blind_after])
def test_a_sample_that_was_still_being_gathered_is_left_out(cut):
    index = [{"year": 2005, "sample": "quick"}, {"year": 2007, "sample": "long"}]
    periods = {"sample": ["quick", "quick", "long", "long"], "year": [2005, 2006, 2007, 2008]}
    tables = {"tables.index": [row | {"index": 5.0, "se": 0.2} for row in index]}
    changes = {"tables.periods": periods, "fleets.a.b.data": {"index": {"periods": "periods"}}}
    sources = cut(make(2010).replace(tables | changes), 2007).outline.sources
    assert [[*s.rows.year] for s in sources if s.series.kind == "index"] == [[2005]]


@pytest.mark.parametrize("year", [2001, 2011, 2005.5])
def test_a_peel_ends_within_the_case(year):
    with pytest.raises(bm.InputError, match="from 2002 to 2010"):
        peel(make(2010), year)
