"""Labels and missing values mean the same, whichever library carries them."""

import datetime
from collections import Counter

import numpy as np
import pytest
from numpy.testing import assert_allclose

import iio_ot
from iio_ot import wasserstein, wasserstein_distance

pd = pytest.importorskip("pandas")
pl = pytest.importorskip("polars")
pa = pytest.importorskip("pyarrow")
xr = pytest.importorskip("xarray")
netCDF4 = pytest.importorskip("netCDF4")

TABLES = [pd.DataFrame, pl.DataFrame, pa.table, pa.record_batch, dict]
PEOPLE = {"age": [30, 40], "income": [1000, 2000]}
SWAPPED = dict(reversed(PEOPLE.items()))


def field(spot=(0, 3), lat=range(5)):
    values = np.zeros((5, 5))
    values[spot] = 1
    return xr.DataArray(values, {"lat": list(lat), "lon": range(10, 15)}, ("lat", "lon"))


@pytest.mark.parametrize("one", TABLES)
@pytest.mark.parametrize("other", TABLES)
def test_columns_go_by_name(one, other):
    first, second = one(PEOPLE), other(SWAPPED)
    assert wasserstein_distance(first, second) == 0
    assert wasserstein_distance(first, second, axis=0).tolist() == [0, 0]
    assert iio_ot.solve_sample(first, second).value == 0
    assert iio_ot.pairwise_sample([first, second])[0, 1] == 0
    with pytest.raises(ValueError, match="labels of v_values differ"):
        wasserstein_distance(first, other({"income": [1, 2], "size": [3, 4]}))


@pytest.mark.parametrize("table", TABLES[:3])
def test_histograms_in_a_table_follow_the_labels_of_M(table):
    M = pd.DataFrame([[0, 1, 5], [1, 0, 9], [5, 9, 0]], list("xyz"), list("xyz"))
    assert iio_ot.pairwise(table({"z": [1, 0], "y": [0, 1], "x": [0, 0]}), M=M)[0, 1] == 9
    assert iio_ot.emd2(Counter(z=1, y=0, x=0), {"y": 1, "x": 0, "z": 0}, M) == 9


def test_a_field_may_be_mirrored_or_transposed():
    A = field()
    for B in (A[::-1], A.T, A[::-1, ::-1].T):
        assert wasserstein(A, B) == iio_ot.pairwise([A, B])[0, 1] == 0
        assert iio_ot.pairwise(A.expand_dims("time"), B.expand_dims("time")) == 0
    assert wasserstein(A, field((2, 3))[::-1].T) == 2


def test_other_coordinates_get_a_call_that_works():
    A, B = field(), field(lat=range(3, 8))
    with pytest.raises(ValueError, match="not the same bins") as caught:
        wasserstein(A, B)
    take, call = str(caught.value).split("take ")[1].split(". To go")[0].split(" and call ")
    scope = {"A": A, "B": B, "wasserstein_distance": wasserstein_distance}
    exec(take, scope)
    assert eval(call, scope) == pytest.approx(3)


def test_cells_of_a_climate_grid_are_matched_along_an_axis():
    values = np.random.default_rng(0).random((6, 3, 3))
    A = xr.DataArray(values, {"lat": [1, 2, 3], "lon": [7, 8, 9]}, ("time", "lat", "lon"))
    B = (A + 1).transpose("lon", "time", "lat")[::-1]
    assert_allclose(wasserstein_distance(A, B, axis=0), np.ones((3, 3)))


def test_fill_values_are_no_mass():
    with netCDF4.Dataset("unsaved.nc", "w", diskless=True) as data:
        data.createDimension("x", 3)
        variable = data.createVariable("mass", "f4", ("x",))
        variable[:2] = [1, 0]
        undecoded = xr.DataArray([1, 0, 255], attrs={"_FillValue": 255})
        for value in (variable, undecoded, [1, 0, np.ma.masked]):
            with pytest.raises(ValueError, match="A has masked cells"):
                wasserstein(value, [1, 0, 0])
            assert wasserstein_distance(value, [1, 0], nan_policy="omit") == 0
    rows = [np.ma.array([1, 0, 9], mask=[0, 0, 1])] * 2
    for call in (
        lambda: wasserstein(rows, np.ones((2, 3))),
        lambda: iio_ot.emd2([], [], rows),
        lambda: iio_ot.pairwise(rows),
        lambda: iio_ot.solve_batch([rows]),
    ):
        with pytest.raises(ValueError, match="masked cells"):
            call()


@pytest.mark.parametrize("column", [pl.Series, pa.array, lambda x: pd.array(x, "Int64"), list])
def test_nulls_count_as_nan(column):
    assert wasserstein_distance(column([1, None, 3]), [2, 4], nan_policy="omit") == 1


def test_value_counts_get_a_warning():
    A, B = (pd.Series(x).value_counts() for x in ([50, 50, 10], [50, 50, 50, 10]))
    with pytest.warns(UserWarning, match=r"wasserstein_distance\(A.index, B.index, A, B\)"):
        assert wasserstein(A, B) == pytest.approx(1 / 12)
    assert wasserstein_distance(A.index, B.index, A, B) == pytest.approx(10 / 3)


def test_channels_first_get_a_warning():
    with pytest.warns(UserWarning, match="channel_axis=0"):
        wasserstein(np.ones((3, 6, 6)), np.ones((3, 6, 6)))


@pytest.mark.parametrize("column", [list, pd.Series, pl.Series, pa.array, np.array])
def test_dates_are_samples(column):
    days = [datetime.date(2024, 1, k) for k in (1, 5, 9)]
    later = [day + datetime.timedelta(1) for day in days]
    assert wasserstein_distance(column(days), column(later)) == np.timedelta64(1, "D")


def test_dicts_and_groups_are_collections():
    columns = {"group": [7, 7, 3, 3, 5], "x": [0, 2, 1, 3, 9]}
    expected = iio_ot.pairwise_sample([[1, 3], [9], [0, 2]])
    for clouds in (
        {"a": [1, 3], "b": [9], "c": [0, 2]},
        pd.DataFrame(columns).groupby("group"),
        pd.DataFrame(columns).groupby("group")["x"],
        pl.DataFrame(columns).group_by("group"),
        xr.DataArray(columns["x"], {"group": columns["group"]}, "group").groupby("group"),
    ):
        assert_allclose(iio_ot.pairwise_sample(clouds), expected)
    weights = {"b": [0, 1], "a": [1, 0]}
    assert iio_ot.pairwise_sample({"a": [0, 1], "b": [5, 9]}, weights=weights)[0, 1] == 9
