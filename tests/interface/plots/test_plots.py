"""What the plots draw, read back from their axes."""

from itertools import combinations

import numpy as np
import pytest
from instances import NAMES
from matplotlib import pyplot

import lotwise as lw
from lotwise.plots.style import detached_axes

CHANG, _, SARKAR, NASRI, JOU = map(lw.formulation, NAMES)


@pytest.fixture
def ax():
    ax = detached_axes()
    yield ax
    ax.figure.set_dpi(30)
    ax.figure.draw_without_rendering()  # faults in labels show only now


def line(ax, label):
    return next(x.get_xydata() for x in ax.get_lines() if x.get_label().startswith(label))


def legend(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def collisions(ax, artists):
    """The pairs whose drawn boxes overlap."""
    ax.figure.draw_without_rendering()
    pairs = combinations([(artist, artist.get_window_extent()) for artist in artists], 2)
    return [(a, b) for (a, box), (b, other) in pairs if box.overlaps(other)]


def within(artists, frame):
    return all(frame.contains(*p) for a in artists for p in a.get_window_extent().get_points())


@pytest.mark.slow
@pytest.mark.parametrize("name", NAMES)
def test_no_label_of_a_tornado_touches_another_or_a_bar(name):
    f = lw.formulation(name)
    table = lw.sensitivity(f, f.example)
    for given, top in ((detached_axes(), 15), (detached_axes((7, 3.5)), None), (None, None)):
        ax = lw.plots.tornado(table, given, top=top)
        labels = [*ax.texts, *ax.get_yticklabels(), ax.title, ax.get_legend()]
        assert len(ax.texts) == 2 * len(ax.get_yticklabels()) + 2
        assert not collisions(ax, [*labels, ax.patch])
        assert within(labels, ax.figure.bbox)
    pyplot.close(ax.figure)


@pytest.mark.slow
@pytest.mark.parametrize("size", [(7.5, 4.5), (5, 3.5)])
@pytest.mark.parametrize(
    ("name", "axes"), list(zip(NAMES, ["Qk", "Qk", "QL", "qt", "QL"], strict=True))
)
def test_contour_labels_are_clear_of_each_other_the_star_and_the_frame(name, axes, size):
    f, (x, y) = lw.formulation(name), axes
    ax = lw.plots.cost_contours(f, f.example, detached_axes(size), x=x, y=y)
    assert len(ax.texts) >= 3
    assert not collisions(ax, [*ax.texts, ax.get_lines()[-1]])
    assert within(ax.texts, ax.bbox)
    best = lw.optimize(f, f.example).values
    for text in ax.texts:
        policy = best | dict(zip(axes, text.get_position(), strict=True))
        cost = lw.evaluate(f, f.example, policy).cost
        assert float(text.get_text().replace(",", "")) == pytest.approx(cost, rel=1e-3)


@pytest.mark.slow
def test_the_lead_time_curve_passes_through_changs_table_2(ax):
    assert lw.plots.lead_time_curve(CHANG, CHANG.example, ax) is ax
    expected = [[3, 2898.02], [4, 2860.21], [6, 3036.68], [8, 3245.25]]
    np.testing.assert_allclose(line(ax, "Segment end"), expected, atol=0.005)
    np.testing.assert_allclose(line(ax, "Optimum"), expected[1:2], atol=0.005)
    assert "weeks" in ax.get_xlabel() and "/year" in ax.get_ylabel()


@pytest.mark.slow
def test_the_lead_time_curve_without_segments_is_least_at_the_optimum(ax):
    curve = line(lw.plots.lead_time_curve(JOU, JOU.example, ax), "Least cost")
    best = lw.optimize(JOU, JOU.example, "analytical")
    np.testing.assert_allclose(
        curve[curve[:, 1].argmin()], [best.values["L"], best.cost], rtol=1e-6
    )


@pytest.mark.slow
def test_the_contours_show_changs_constraint(ax):
    assert lw.plots.cost_contours(CHANG, CHANG.example, ax=ax) is ax
    Q, k = ax.collections[-1].get_paths()[0].vertices.T
    np.testing.assert_allclose(14 * (np.sqrt(1 + k**2) - k), 0.03 * Q, rtol=1e-3)  # (18)
    assert "Ruled out by service_level" in legend(ax)


@pytest.mark.slow
def test_each_contour_has_its_cost_even_across_segments(ax):
    lines = lw.plots.cost_contours(SARKAR, SARKAR.example, ax, y="L").collections[0]
    best = lw.optimize(SARKAR, SARKAR.example).values
    drawn = [
        (level, path)
        for level, path in zip(lines.levels, lines.get_paths(), strict=True)
        if len(path)
    ]
    assert len(drawn) > 3
    for level, path in drawn:
        for Q, L in path.vertices[::60]:
            cost = lw.evaluate(SARKAR, SARKAR.example, best | {"Q": Q, "L": L}).cost
            assert cost == pytest.approx(level, rel=1e-3)


@pytest.mark.slow
def test_the_breakdown_adds_up_and_keeps_a_users_text(ax):
    f = CHANG.extend(lambda m: m.cost_terms.__setitem__(r"a $\b$ rebate", -100))
    lw.plots.cost_breakdown(lw.optimize(f, f.example), ax)
    assert sum(bar.get_width() for bar in ax.patches) == pytest.approx(2760.21, abs=0.005)


@pytest.mark.slow
def test_the_tornado_is_sorted_and_says_what_is_missing(ax):
    table = lw.sensitivity(
        SARKAR, SARKAR.example, parameters=["defect_cost", "setup_cost", "normal_days_3"]
    )
    assert lw.plots.tornado(table, ax) is ax
    assert [t.get_text() for t in ax.get_yticklabels()] == [
        "setup_cost",
        "normal_days_3",
        "defect_cost",
    ]
    widths = [bar.get_width() for bar in ax.patches]
    np.testing.assert_allclose(
        [widths[i] for i in (0, 2, 3, 5)], [-14.33, -0.99, 8.38, 0.58], atol=0.006
    )  # Table 5
    assert any(text.get_text().endswith("(at -25%)") for text in ax.texts)


@pytest.mark.slow
def test_the_frontier(ax):
    lw.plots.frontier(lw.frontier(CHANG, CHANG.example, [0.995, 0.985, 1.2]), ax)
    expected = [[0.985, 2860.21], [0.995, 3601.21]]  # Table 3
    np.testing.assert_allclose(ax.get_lines()[0].get_xydata(), expected, atol=0.005)
    assert ax.get_xscale() == "logit" and "nonlinear logit scale" in ax.get_xlabel()


def test_a_regime_map_puts_each_cell_in_its_place(ax):
    # Nasri's Table 2: at a rate of 0.1 investing pays from four weeks on. Lower rates pay sooner.
    over = {"lead_time_max": [5, 3, -1], "capital_rate": [0.01, 0.1]}
    lw.plots.regime_map(lw.sweep(NASRI, NASRI.example, over), ax)
    assert legend(ax) == ["1: nothing binds", "2: binding: variance_limit", "3: invalid"]
    assert ax.collections[0].get_array().tolist() == [[2, 0, 0], [2, 1, 0]]
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("lead_time_max (weeks)", "capital_rate (1/year)")


@pytest.mark.slow
def test_a_map_of_one_parameter_with_very_many_regimes(ax):
    lw.plots.regime_map(lw.sweep(JOU, JOU.example, {"setup_cost": np.geomspace(400, 1e6, 20)}), ax)
    assert ax.get_xscale() == "log" and legend(ax)[-1].endswith("more: see the table")
    assert "logarithmic scale" in ax.get_xlabel()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: lw.plots.lead_time_curve(NASRI, NASRI.example), "no lead time L"),
        (
            lambda: lw.plots.lead_time_curve(
                CHANG, CHANG.example | {"lead_time_components": [[7, 7, 1]]}
            ),
            "only be 1",
        ),
        (lambda: lw.plots.cost_contours(JOU, JOU.example), "Name two of m, Q, L"),
        (
            lambda: lw.plots.cost_breakdown(lw.optimize(CHANG, CHANG.example, fix={"L": 1})),
            "no cost",
        ),
        (lambda: lw.plots.tornado(lw.compare(NASRI, NASRI.example)), "lotwise.sensitivity"),
        (lambda: lw.plots.frontier(lw.frontier(CHANG, CHANG.example, [2])), "nothing to draw"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(lw.InputError, match=message):
        call()
