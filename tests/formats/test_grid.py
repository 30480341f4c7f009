import numpy as np
import pandas as pd
import pytest
import xarray as xr
from known_stock import mortality

import bayesmas as bm

TIME = pd.date_range("2001-01-01", "2002-12-01", freq="MS") + pd.Timedelta(days=14)
LATITUDE, LONGITUDE = np.array([60.0, 30.0, 0.0]), np.array([170.0, 190.0, 350.0])
SST = np.random.default_rng(1).uniform(size=(24, 3, 3))
SST[:, 2, 1] = np.nan
SHELF = np.array([[0, 0, 1], [0, 0, 0.5], [0, 0, 0]])
CASE = """
years = [2001, 2002]
ages = [1, 3]
{structure}
biology = {{ natural_mortality = "sst", weight = 1, maturity = 1 }}
environment.sst.grid = {{ file = "ocean.nc", variable = "tos", {grid} }}
"""
TWO_AREAS = 'areas = ["pacific", "shelf"]'
BOTH = 'boxes.pacific = [160, -160, -10, 40], masks.shelf = "shelf"'


def load(folder, structure, grid, change=lambda data: data):
    variables = {"tos": (("time", "lat", "lon"), SST), "shelf": (("lat", "lon"), SHELF)}
    data = xr.Dataset(variables, {"time": TIME, "lat": LATITUDE, "lon": LONGITUDE})
    change(data).to_netcdf(folder / "ocean.nc", engine="h5netcdf")
    (folder / "case.toml").write_text(CASE.format(structure=structure, grid=grid))
    return bm.load(folder)


def by_month():
    """[year, month, area]: cells count by the cosine of their latitude, and land not at all."""
    c = np.sqrt(3) / 2
    pacific = (c * SST[:, 1, 0] + c * SST[:, 1, 1] + SST[:, 2, 0]) / (2 * c + 1)
    shelf = (0.5 * SST[:, 0, 2] + 0.5 * c * SST[:, 1, 2]) / (0.5 + 0.5 * c)
    return np.c_[pacific, shelf].reshape(2, 12, 2)


@pytest.mark.parametrize(
    "change",
    [
        lambda data: data,
        lambda data: data.transpose("lon", "time", "lat").rename(lat="Latitude", lon="longitude"),
        lambda data: data.assign_coords(lon=(data.lon + 180) % 360 - 180),
        lambda data: data.assign(tos=data.tos.expand_dims(depth=[0.5], axis=1)),
        lambda data: data.assign(shelf=data.shelf.expand_dims(time=data.time)),
        lambda data: data.assign(shelf=data.shelf.where(data.shelf > 0)),
    ],
)
def test_a_grid_is_averaged_over_a_box_across_the_date_line_and_over_a_mask(tmp_path, change):
    case = load(tmp_path, TWO_AREAS, BOTH, change)
    np.testing.assert_allclose(mortality(bm.build(case)), by_month().mean(axis=1))


def test_months_fall_in_their_seasons_and_the_case_is_whole_without_the_grid(tmp_path):
    case = load(tmp_path, TWO_AREAS + "\nseasons = { winter = 0.25, rest = 0.75 }", BOTH)
    bm.save(case, tmp_path / "copy")
    (tmp_path / "ocean.nc").unlink()
    expected = np.stack([by_month()[:, :3].sum(axis=1), by_month()[:, 3:].sum(axis=1)], 1) / 12
    np.testing.assert_allclose(mortality(bm.build(bm.load(tmp_path / "copy"))), expected)


def test_chosen_months_give_one_value_a_year(tmp_path):
    case = load(tmp_path, 'areas = ["shelf"]', 'masks.shelf = "shelf", months = [6, 7]')
    np.testing.assert_allclose(mortality(bm.build(case)), by_month()[:, 5:7, 1].mean(axis=1))


def test_a_year_that_the_grid_covers_only_in_part_has_no_value(tmp_path):
    with pytest.raises(bm.InputError, match="no value for year 2002"):
        load(tmp_path, TWO_AREAS, BOTH, lambda data: data.isel(time=slice(20)))


@pytest.mark.parametrize(
    ("grid", "change", "words"),
    [
        ("boxes.pacific = [10, 20, 0, 60]", lambda data: data, "no cell with a value"),
        ('masks.shelf = "shelv"', lambda data: data, 'Did you mean "shelf"'),
        (BOTH, lambda data: data.expand_dims(depth=[0, 10]), "also varies by depth"),
        (BOTH, lambda data: data.assign(shelf=data.shelf - 9), "below zero"),
        (BOTH, lambda data: data.rename(lat="y"), "no coordinate called lat"),
        (BOTH.replace("pacific", "pacifc"), lambda data: data, 'Did you mean "pacific"'),
    ],
)
def test_a_grid_that_cannot_be_averaged_is_refused(tmp_path, grid, change, words):
    with pytest.raises(bm.InputError, match=words):
        load(tmp_path, TWO_AREAS, grid, change)
