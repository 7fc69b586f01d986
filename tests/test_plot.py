import numpy as np
import pytest

import iio_ot
from iio_ot.datasets import make_random_problem

pytest.importorskip("matplotlib").use("agg")
pyplot = pytest.importorskip("matplotlib.pyplot")
plot = pytest.importorskip("iio_ot.plot")


@pytest.fixture(autouse=True)
def _render_and_close():
    yield
    for number in pyplot.get_fignums():
        pyplot.figure(number).canvas.draw()
    pyplot.close("all")


def segments(axes):
    return sorted(segment.tolist() for segment in axes.collections[0].get_segments())


def test_arrows_show_a_shift():
    A = np.zeros((30, 40))
    A[2:12, 3:20] = np.random.default_rng(0).integers(1, 9, (10, 17))
    B = np.roll(A, (5, 11), axis=(0, 1))
    (arrows,) = plot.flow(A, B, iio_ot.solve_grid(A, B)).axes[1].collections
    np.testing.assert_allclose(arrows.U, 11)
    np.testing.assert_allclose(arrows.V, 5)
    assert A[arrows.Y.round().astype(int), arrows.X.round().astype(int)].all()


@pytest.mark.parametrize("B", [np.eye(3), np.ones((2, 5))], ids=["equal", "another shape"])
def test_the_ground_shows_where_mass_leaves(B):
    A = np.eye(3)
    (ground,) = plot.flow(A, B, iio_ot.solve_grid(A, B, mass="normalize")).axes[1].images
    assert ground.get_array().shape == (3, B.shape[1])
    assert ground.get_array()[0, 0] == pytest.approx(1 / 3 - 1 / B.sum())
    assert ground.norm(0.0) == 0.5  # white


def test_lines_join_the_bins_of_1d_histograms():
    a, b = [2, 0, 0], [0, 1, 1]
    figure = plot.flow(a, b, iio_ot.solve_grid(a, b))
    assert segments(figure.axes[1]) == [[[0, 1], [1, 0]], [[0, 1], [2, 0]]]


def test_a_colour_image_is_drawn_as_its_masses():
    A = np.zeros((5, 6, 4))
    A[..., 0], A[1, 1, 3] = 1, 1
    B = np.roll(A, 2, axis=1)
    solution = iio_ot.solve_grid(A, B, channel_axis=-1)
    (arrows,) = plot.flow(A, B, solution).axes[1].collections
    assert (arrows.U.tolist(), arrows.V.tolist()) == ([2], [0])


def test_points_on_a_line_are_drawn_one_side_above_the_other():
    figure = plot.matching([0, 5], [6, 1], iio_ot.solve_sample([0, 5], [6, 1]))
    assert segments(figure.axes[0]) == [[[0, 1], [1, 0]], [[5, 1], [6, 0]]]


def test_lines_join_matched_points():
    X_a, X_b = [[0, 0], [5, 1]], [[6, 2], [1, 1]]
    figure = plot.matching(X_a, X_b, iio_ot.solve_sample(X_a, X_b))
    assert segments(figure.axes[0]) == [[[0, 0], [1, 1]], [[5, 1], [6, 2]]]


def test_the_cost_falls_through_both_phases():
    a, b, M = make_random_problem(60)
    history = []
    solution = iio_ot.solve(M, a, b, start="northwest", progress=history.append)
    path, inside, out = plot.convergence(history).axes[0].lines
    assert inside.get_ydata()[0] == pytest.approx(history[0].inside_cost - solution.value)
    assert len(out.get_ydata()) == len(history) > 1
    assert (np.diff(path.get_ydata()) <= 1e-9 * solution.value).all()


def test_what_cannot_be_drawn_is_refused():
    cube = np.ones((2, 2, 2))
    solution = iio_ot.solve_grid(cube, cube)
    with pytest.raises(ValueError, match="both 2-D"):
        plot.flow(cube, cube, solution)
    with pytest.raises(ValueError, match="inputs that were solved"):
        plot.flow(cube[0], cube[0], solution)
    with pytest.raises(ValueError, match="two columns"):
        plot.matching(np.ones((8, 3)), np.ones((8, 3)), solution)
    with pytest.raises(ValueError, match="history is empty"):
        plot.convergence([])
