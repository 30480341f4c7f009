import re

import pytest
from support import PEER_DATA, needs_peers

from bayesmas.errors import InputError
from bayesmas.formats.ss3.control import read_control
from bayesmas.formats.ss3.data import read_data
from bayesmas.formats.ss3.files import read_folder
from bayesmas.formats.ss3.forecast import read_forecast
from bayesmas.formats.ss3.starter import read_starter
from bayesmas.formats.tokens import Tokens

DATA = PEER_DATA / "ss3"
MODELS = [
    "BigSkate_2019",
    "Hake_2018",
    "Simple",
    "Simple_with_Discard",
    "growth_timevary",
    "platoons",
    "three_area_nomove",
]


def published(model, vector):
    text = (DATA / model / "expected" / "ss3.par").read_text()
    return [float(value) for value in re.findall(rf"# {vector}\[\d+\]:\s+(\S+)", text)]


def in_file_order(groups):
    long = [parameter for group in groups for parameter in group.values()]
    return long + [line for parameter in long for line in parameter.short_lines]


@needs_peers
@pytest.mark.parametrize("model", MODELS)
def test_parameters_are_those_that_ss3_fitted(model):
    control = read_folder(DATA / model).control
    curves = [*control.selectivity.size.values(), *control.selectivity.age.values()]
    selectivity = [group for curve in curves for group in curve.groups]
    sections = {
        "MGparm": control.biology.groups,
        "SRparm": [control.recruitment.parameters],
        "Q_parm": [each.parameters for each in control.catchability.values()],
        "selparm": [*selectivity, *control.selectivity.composition_error.values()],
    }
    floating = [
        q.parameters["catchability"] for q in control.catchability.values() if q.options.floats
    ]
    for vector, groups in sections.items():
        for line, value in zip(in_file_order(groups), published(model, vector), strict=True):
            if line.phase > 0:
                assert line.lower <= value <= line.upper, line.label
            elif line not in floating:
                assert line.initial == pytest.approx(value, rel=1e-5), line.label


@needs_peers
@pytest.mark.parametrize("model", MODELS)
def test_comments_encoding_and_case_of_names_change_nothing(model, tmp_path):
    for path in (DATA / model).glob("*.*"):
        bare = re.sub("#.*", "", path.read_text()).replace("\n", "\r\n")
        (tmp_path / path.name.upper()).write_bytes(bare.encode("utf-16"))
    assert read_folder(tmp_path) == read_folder(DATA / model)


@needs_peers
def test_short_lines_join_the_parameter_that_ss3_names_beside_them():
    folder = DATA / "growth_timevary"
    text = (folder / "Example_1_control.SS").read_text().splitlines()
    rate = read_folder(folder).control.biology.parameters[1, 1]["growth_rate"]
    labels = [text[int(x.where.split()[-1]) - 1].split()[-1] for x in (rate, *rate.short_lines)]
    assert labels == [
        f"VonBert_K_Fem_GP_1{end}" for end in ("", "_BLK2mult_1980", "_BLK2mult_1999")
    ]


@needs_peers
def test_hake_has_weights_for_every_age():
    files = read_folder(DATA / "Hake_2018")
    assert {len(row.values) for row in files.weights.rows} == {files.data.dimensions.max_age + 1}
    assert {row.fleet for row in files.weights.rows} == {-2, -1, 0, 1, 2}


STARTER = "a.dat a.ctl 1 0 3 -100 7 -999 0 0 0 1 1 1 10 0 1 0 -1 -2 1 1990 1e-4 0 1 1 1 4 4 2 6 0"


@pytest.mark.parametrize("ending", ["0 0 3.30", "0 0 -1 3.3", "0 0 -1 1 3.30"])
def test_starters_of_every_3_30_release_are_read(ending):
    starter = read_starter(Tokens(f"{STARTER} {ending}", "starter.ss"))
    assert (starter.use_par_file, starter.f_ages) == (1, (2, 6))


def test_a_3_24_starter_is_named_as_such():
    with pytest.raises(InputError, match=r"3\.24"):
        read_starter(Tokens(f"{STARTER} 999", "starter.ss"))


def test_a_forecast_file_may_stop_at_a_simple_forecast():
    text = "3 5 4 -1 2 3 1 -9999 0 0 0 0.4 0.35 0.5 0 0 0 0 -5 0 -999 0 -999 0 1 0"
    forecast = read_forecast(Tokens(text, "forecast.ss"))
    assert (forecast.biomass_limit, forecast.years) == (0.5, 1)
    assert forecast.benchmark_years.relative_f.first == -5


# A made-up model that uses the options which the examples lack.
RARE_DATA = """
2000 2010 2 6 6 2 1 2 2 2 3         # two seasons, sexes and areas; ages 0-2
1 -1 1 1 1 Trawl  2 -1 2 1 0 Shrimp  4 -1 1 1 0 Seals
2 1 1 0 0 0                         # bycatch
-999 0 1 10 0.1  2000 1 1 5 0.1  -9999 0 0 0 0
1 1 0 0  2 1 0 0  3 1 0 0  2001 7 1 3 0.2  -9999 0 0 0 0
0 0                                 # no discards or mean sizes
3 3 10 20 30                        # population length bins
2  -1 0 0 1e-4 0 0 0 0 1  1 2 0 1e-4 0 0 3 1 1  -9999 0 0 0 0 0 0 0 0
2 10 20  2001 7 1 3 0 50 1 2 3 4  -9999 0 0 0 0 0 0 0 0 0
1 1  1  -1 -1 -1  -1 0 0            # one age bin; ageing error from parameters
0 1e-4 0 0 1 2 1  0 1e-4 0 0 1 2 1  0 1e-4 0 0 0 0 1  1  -9999 0 0 0 0 0 0 0 0 0 0
0  1 2000 1 0.3 -9999 0 0           # environment
-1 1  2 2 3 1e-4 1 1 3  10 20  1 2001 7 1 3 0 20 1 2 3 4
2 1 1 0 5 0  1 1 2001 1 999 0 1 100  1 2002 1 1 7
1 1 1 1e-4  2001 7 1 0 20 1
0 999
"""


def long(count, variation="0 0 0 0 0 0 0"):
    return f" 1 5 2 2 1 0 3 {variation}\n" * count


def short(*initials):
    return "".join(f" -9 99 {initial} 0 1 0 4\n" for initial in initials)


RARE_CONTROL = f"""
0 1 3 -0.7 -1 1 1                   # platoons with an estimated sd ratio
2 1 2 0  1 1 1 0  1 7 2 0           # settlement
1 1.0  1 1 1 2 1 2                  # movement
1 2 2003 2005 2006 -1  1  1 0 2 1 1
1 2 0 2                             # mortality breakpoints
3 0 999 -999 0 1 1 0 0              # growth with one age's own rate
6 0 0.5 1 1 1  1 -1 1  1            # maturity by length; sex change
{long(1, "401 2 2001 2009 0.5 1 2")} {long(13 + 10)}
{long(3 + 5 + 1 + 2 + 1 + 7 + 1 + 1 + 3)}
{short(11, 12, 13, 14, 15, 16)}
0 0 0 0 0 0 0 0 0 1 {short(21, 22)}
8 0 0 {long(4)} {long(1, "0 0 0 0 0 1 1")} {long(1)}
2 2000 2010 2 1  0 -4 0 1 1990 1995 2008 2010 0.8 2 -5 5 1 {long(2)} 2001 0.3
0.3 -2001 4 3  2 0.1 1  -9998 0 0  3  2 2001 1 0.1 0.1 1  -9999 0 0 0 0 0 {short(31, 32)}
1 6 0 1 0 0  -9999 0 0 0 0 0 {long(1, "0 0 0 0 0 -1 0")} {long(3)}
{short(41)} -12345 0 0 0 0 0 0 {short(43)}
24 4 3 0  42 3 0 3  6 -1 1 2
112 0 0 0  44 0 0 2  41 0 0 1
{long(6 + 7 + 4 + 5)} {long(11)} {long(4 + 4)} {long(2)} {long(8)} {long(4)} {long(2 + 1 + 1)}
1  1 2001 2009 0 2 1 1 2 3 0 0 {short(51, 52, 53, 54)} -9999 0 0 0 0 0 0 0 0 0 0
1 {long(3 + 4)}
4 1 0.5 -9999 0 0  1 1  1 1 1 0 1 -9999 0 0 0 0
2 0 0 0 0 0 0 0 0 0 1 1 0 0 -1 999
"""


def read_rare(data=RARE_DATA, control=RARE_CONTROL):
    parsed = read_data(Tokens(data, "data.ss"))
    return parsed, read_control(Tokens(control, "control.ss"), parsed)


def initials(lines):
    return [line.initial for line in lines]


def test_rare_options_keep_the_reader_in_step():
    data, control = read_rare()
    assert data.tags.recaptures[0].number == 7
    assert [data.lengths.options[1, partition].error for partition in range(3)] == [0, 0, 3]
    assert initials(control.biology.seasonal_effects["growth_rate"]) == [21, 22]
    assert initials(control.fishing.initial_f.values()) == [31, 32]
    assert initials(control.selectivity.surfaces[0].correlations) == [53, 54]
    assert (control.selectivity.age[1].pattern, control.selectivity.age[1].first_age) == (12, 1)
    assert control.variance_adjustments[0].value == 0.5


def test_short_lines_come_as_blocks_then_environment_then_deviations():
    mortality = read_rare()[1].biology.parameters[1, 1]["natural_mortality_1"]
    assert initials(mortality.block_lines) == [11, 12]
    assert initials(mortality.environment_lines) == [14, 14]  # The second line sets both.
    assert initials([mortality.deviation_sd, mortality.deviation_autocorrelation]) == [15, 16]


def test_generated_lines_fill_a_whole_section_or_only_the_marked_places():
    control = read_rare()[1]
    blocks = control.recruitment.parameters["regime"].block_lines
    assert [(line.lower, line.initial, line.upper) for line in blocks] == [(-1, 0, 3)] * 2
    trend = control.catchability[1].parameters["catchability"].block_lines
    assert initials(trend) == [41, 0, 43]


def test_an_option_of_unknown_layout_is_named_with_its_line():
    control = RARE_CONTROL.replace("3 0 999 -999", "6 0 999 -999")
    with pytest.raises(InputError, match=r"^control\.ss, line 7: .*growth option.*found 6"):
        read_rare(control=control)


@pytest.mark.parametrize(("start", "damage"), list(enumerate(["", "x", "-1", "0", "1e9"])))
def test_a_damaged_value_is_read_or_refused_with_a_line(start, damage):
    for name, text, step in (("data", RARE_DATA, 5), ("control", RARE_CONTROL, 47)):
        for word in list(re.finditer(r"\S+", text))[start::step]:
            try:
                read_rare(**{name: text[: word.start()] + damage + text[word.end() :]})
            except InputError as error:
                assert re.match(r"(data|control)\.ss, line \d+: ", str(error))
