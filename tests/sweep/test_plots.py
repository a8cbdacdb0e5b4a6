"""What each figure draws, against closed forms of the SIS model, and that it can be read."""

import itertools

import matplotlib as mpl
import numpy as np
import pytest
from matplotlib import style
from matplotlib.collections import QuadMesh
from matplotlib.contour import ContourSet

import sweep
from sweep import plots

# R0 = beta / gamma, and the endemic level is 1 - 1/R0.
SIS = {
    "time_unit": "day",
    "infected": ["I"],
    "parameters": {"beta": {"value": 0.5, "unit": "1/day", "about": "contact"}, "gamma": 0.25},
    "initial": {"S": 0.99, "I": 0.01},
    "equations": {"S": "gamma*I - beta*S*I", "I": "beta*S*I - gamma*I"},
    "new_infections": {"I": "beta*S*I"},
    "outputs": {"prevalence": "I", "endemic": "equilibrium(I)", "spared": "equilibrium(S)"},
}
TIME = {"end": 20, "every": 1}


def logistic(t, beta, gamma=0.25):
    level = 1 - gamma / beta
    return level / (1 + (level / 0.01 - 1) * np.exp(-(beta - gamma) * t))


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    def run(**experiment):
        experiment = ({} if "model" in experiment else {"model": SIS, "time": TIME}) | experiment
        return sweep.run(experiment, tmp_path_factory.mktemp("plots"), report=False)

    return run


@pytest.fixture(scope="module")
def sampled(run):
    return run(
        record=["R0", "prevalence"],
        parameters={"beta": {"uniform": [0.3, 0.9]}, "gamma": {"uniform": [0.2, 0.28]}},
        lhs={"samples": 300, "keep": "beta < 0.8"},
        sobol={"samples": 64, "second_order": True},
        morris={"samples": 8},
        efast={"samples": 129},
    )


@pytest.fixture(scope="module")
def gridded(run):
    beta = [0.92, 0.12, 0.32, 0.22, 0.52, 0.42, 0.72, 0.62]  # in no order
    return run(grid={"beta": beta, "gamma": {"from": 0.1, "to": 0.4, "count": 7}})


def kept_inputs(results):
    runs = results["runs/lhs"]
    return runs["parameters"].sel(parameter=["beta", "gamma"]).values[runs["kept"].values].T


def row_names(figure):
    return [label.get_text() for label in figure.axes[0].get_yticklabels()]


def bar_lengths(figure, container=0):
    return [bar.get_width() for bar in figure.axes[0].containers[container]]


def legend(figure):
    return [text.get_text() for text in figure.legends[0].get_texts()]


def test_a_time_course_has_the_median_and_bands_of_the_kept_samples(sampled):
    (panel,) = plots.time_course(sampled, "prevalence").axes
    times, median = panel.lines[0].get_data()
    curves = logistic(times[:, None], *kept_inputs(sampled))
    np.testing.assert_allclose(median, np.median(curves, axis=1), rtol=1e-4)
    corners = panel.collections[0].get_paths()[0].vertices
    at_ten = np.unique(corners[corners[:, 0] == 10, 1])
    np.testing.assert_allclose(at_ten, np.quantile(curves[10], [0.025, 0.975]), rtol=1e-4)
    assert (panel.get_xlabel(), panel.get_ylabel()) == ("time (day)", "prevalence")


def test_a_histogram_counts_the_kept_samples(sampled):
    figure = plots.distribution(sampled, "R0")
    shares, edges, _ = figure.axes[0].patches[0].get_data()
    beta, gamma = kept_inputs(sampled)
    np.testing.assert_allclose(shares, 100 * np.histogram(beta / gamma, edges)[0] / len(beta))
    assert shares.sum() == pytest.approx(100)
    assert "R₀ = 1" in legend(figure)


def test_a_scatter_plot_pairs_each_run_with_its_inputs(sampled):
    first, second = plots.scatter(sampled, "R0").axes
    (beta, r0), (gamma, _) = first.lines[0].get_data(), second.lines[0].get_data()
    np.testing.assert_allclose(r0, beta / gamma)
    assert first.get_xlabel() == "β: contact (1/day)"
    assert beta.max() < 0.8


def test_a_scatter_plot_finds_a_leading_parameter_inside_a_group(run):
    varied = {name: {"uniform": [0, 1]} for name in "abc"}
    results = run(
        model={"parameters": dict.fromkeys("abc", 0), "outputs": {"y": "9*a + b + 3*c"}},
        parameters=varied,
        lhs={"samples": 200},
        sobol={"samples": 16, "groups": {"pair": ["a", "b"]}},
    )
    assert [panel.get_xlabel() for panel in plots.scatter(results, "y").axes] == ["a", "c", "b"]


@pytest.mark.parametrize(
    ("method", "variable", "container"),
    [
        ("prcc", "coefficient", 0),
        ("sobol", "S1", 0),
        ("sobol", "ST", 2),
        ("efast", "ST", 2),
        ("morris", "mu_star", 0),
    ],
)
def test_bars_are_the_cubes_indices_at_the_selected_time(sampled, method, variable, container):
    figure = plots.sensitivity(sampled.sel(time=10), "prevalence", method)
    expected = sampled[method]["prevalence"][variable].sel(time=10, parameter=["beta", "gamma"])
    assert row_names(figure) == ["β", "γ"]
    np.testing.assert_allclose(bar_lengths(figure, container), expected)
    assert figure.legends[0].get_title().get_text() == "time = 10"


def test_intervals_and_floors_are_the_cubes(sampled):
    figure, indices = plots.sensitivity(sampled, "R0", "sobol"), sampled["sobol/R0"]
    ends = np.array(figure.axes[0].collections[1].get_segments())[..., 0]
    np.testing.assert_allclose(ends.T, [indices["ST_low"], indices["ST_high"]])
    np.testing.assert_allclose(bar_lengths(figure, 1), indices["S1_floor"])


def test_the_elasticities_of_a_ratio_are_one_and_minus_one(sampled):
    figure = plots.sensitivity(sampled, "R0", "elasticity")
    found = dict(zip(row_names(figure), bar_lengths(figure), strict=True))
    assert found == pytest.approx({"β": 1, "γ": -1}, abs=1e-6)


def test_a_pair_is_drawn_once(sampled):
    figure = plots.interactions(sampled, "R0")
    assert row_names(figure) == ["β × γ"]
    assert bar_lengths(figure) == [sampled["sobol/R0/S2"].sel(parameter="beta", other="gamma")]


def test_an_index_over_time_has_the_colour_of_its_name(sampled):
    figure = plots.sensitivity_over_time(sampled, "prevalence", "sobol")
    colour = figure.legends[0].legend_handles[legend(figure).index("γ")].get_color()
    (line,) = (x for x in figure.axes[0].lines if x.get_color() == colour)
    expected = sampled["sobol/prevalence/ST"].sel(parameter="gamma")
    np.testing.assert_array_equal(line.get_ydata(), expected)


def test_the_branches_of_a_bifurcation_meet_at_the_threshold(gridded):
    figure = plots.response(gridded.sel(gamma=0.25), "endemic")
    assert legend(figure)[:3] == [
        "disease-free, stable",
        "disease-free, unstable",
        "endemic, stable",
    ]
    lines = figure.axes[0].lines[:3]
    assert [line.get_linestyle() for line in lines] == ["-", "--", "-"]
    stable, unstable, endemic = (x.get_xydata()[np.isfinite(x.get_ydata())].T for x in lines)
    assert [stable[0, -1], unstable[0, 0], endemic[0, 0]] == pytest.approx([0.25] * 3)
    assert not stable[1].any()
    assert not unstable[1].any()
    np.testing.assert_allclose(endemic[1], 1 - 0.25 / endemic[0], atol=1e-6)


def test_an_equilibrium_that_is_not_0_without_infection_gets_no_such_branch(gridded):
    (line,) = plots.response(gridded, "spared", over="beta").axes[0].lines
    np.testing.assert_allclose(line.get_ydata(), np.minimum(0.25 / line.get_xdata(), 1), atol=1e-6)


def test_a_heat_map_has_the_contour_where_r0_is_1(gridded):
    panel = plots.response(gridded, "R0", over=["gamma", "beta"]).axes[0]
    (mesh,), (contour,) = (panel.findobj(kind) for kind in (QuadMesh, ContourSet))
    beta, gamma = np.sort(gridded["runs/baseline/beta"]), gridded["runs/baseline/gamma"].values
    np.testing.assert_allclose(mesh.get_array(), beta[:, None] / gamma)
    x, y = contour.get_paths()[0].vertices.T
    assert len(x) > 3
    np.testing.assert_allclose(x, y, atol=1e-9)


@pytest.mark.parametrize(
    "own",
    [
        {"parameters": SIS["parameters"] | {"growth_rate": 0.02}},
        {"outputs": SIS["outputs"] | {"growth_rate": "0.4 - beta"}},
        {"outputs": SIS["outputs"] | {"equilibrium_eigenvalue": "beta"}},
    ],
    ids=["a parameter", "an output", "an eigenvalue"],
)
def test_a_rate_of_the_models_own_is_not_taken_for_the_derived_one(run, own):
    grid = {"beta": [0.1, 0.3, 0.5, 0.7], "gamma": [0.15, 0.25]}
    results = run(model=SIS | own, time=TIME, grid=grid)
    assert any("of its own" in warning for warning in results.attrs["warnings"])
    (line,) = plots.response(results.sel(gamma=0.25), "endemic").axes[0].lines
    np.testing.assert_allclose(line.get_ydata(), [0, 1 / 6, 1 / 2, 9 / 14], atol=1e-6)
    panel = plots.response(results, "R0", over=["gamma", "beta"]).axes[0]
    contours = panel.findobj(ContourSet)
    assert len(contours) == ("equilibrium_eigenvalue" in own.get("outputs", ()))


def test_states_and_phase_paths_are_the_baseline(gridded):
    chosen = gridded.sel(beta=0.72, gamma=0.25)
    infected = logistic(np.arange(21), 0.72)
    lines = plots.states(chosen).axes[0].lines
    np.testing.assert_allclose([x.get_ydata() for x in lines], [1 - infected, infected], rtol=1e-4)
    path = plots.phase_paths(chosen).axes[0].lines[0]
    np.testing.assert_allclose(path.get_data(), [1 - infected, infected], rtol=1e-4)


@pytest.mark.parametrize(
    ("draw", "cause"),
    [
        (lambda x: plots.time_course(x, "prevalance"), "Did you mean `prevalence`"),
        (lambda x: plots.time_course(x, "R0"), "not recorded at 2 times"),
        (lambda x: plots.sensitivity(x, "R0", "sobel"), "Did you mean `sobol`"),
        (lambda x: plots.sensitivity(x, "R0", "sobol"), "no `sobol/R0`"),
        (lambda x: plots.scatter(x, "R0"), "no samples"),
        (lambda x: plots.response(x, "R0", over="time"), "not a dimension of the grid"),
        (lambda x: plots.response(x, "R0", over=["beta", "beta"]), "two different"),
        (lambda x: plots.states(x["runs"]), "the whole tree"),
    ],
)
def test_what_cannot_be_drawn_is_refused_with_its_cause(gridded, draw, cause):
    with pytest.raises(sweep.InputError, match=cause):
        draw(gridded)


@pytest.fixture(scope="module")
def crowded(run):
    """30 parameters, 8 scenarios and two levels, with long names and awkward signs."""
    names = [f"rate_of_transmission_in_ward_{i}" if i % 7 else f"beta{i}" for i in range(30)]
    total = " + ".join(f"{name}/{i + 1}" for i, name in enumerate(names))
    model = {
        "time_unit": r"$\frac{$",
        "strata": {"ward": ["$_$", "中\a"]},
        "parameters": dict.fromkeys(names, 0.01) | {"effort": 0},
        "initial": {"x": 0.999, "z[ward]": 1_000_000},
        "equations": {"x": f"({total} - effort) * x/1000", "z[ward]": "-effort * x * z[ward]"},
        "outputs": {"y": {"value": "x", "unit": "$ per $", "note": "A long note. " * 12}},
    }
    plans = [f"_{i}: $5 a head" + " for everyone in the district" * (i % 3) for i in range(8)]
    return run(
        model=model,
        time=TIME,
        record=["y", "z"],
        parameters={name: {"spread": 0.9} for name in names},
        scenarios={name: {"effort": i / 100} for i, name in enumerate(plans)},
        lhs={"samples": 100},
        sobol={"samples": 16, "second_order": True},
        morris={"samples": 4},
    )


def visible_texts(figure):
    texts = [*figure.texts, *(x for key in figure.legends for x in (key.get_title(), *key.texts))]
    for panel in figure.axes:
        texts.append(panel.title)
        for axis in (panel.xaxis, panel.yaxis):
            low, high = sorted(axis.get_view_interval())
            texts += [x.label1 for x in axis.get_major_ticks() if low <= x.get_loc() <= high]
            texts += [axis.label, axis.get_offset_text()]
    return [x for x in texts if x.get_visible() and x.get_text()]


@pytest.mark.parametrize(
    "draw",
    [
        *(lambda x, m=m: plots.sensitivity(x, "y", m) for m in ("prcc", "sobol", "morris")),
        lambda x: plots.sensitivity_over_time(x, "y"),
        lambda x: plots.interactions(x, "y"),
        lambda x: plots.scatter(x, "y"),
        lambda x: plots.distribution(x, "z"),
        lambda x: plots.time_course(x, "y"),
        lambda x: plots.time_course(x, "z"),
        plots.states,
        plots.phase_paths,
    ],
)
def test_no_text_overlaps_or_leaves_a_crowded_figure(crowded, draw):
    figure = draw(crowded)
    figure.draw_without_rendering()
    boxes = [(x.get_text(), x.get_window_extent()) for x in visible_texts(figure)]
    inside = figure.bbox.padded(1)
    assert [x for x, box in boxes if not all(inside.contains(*p) for p in box.corners())] == []
    pairs = itertools.combinations(boxes, 2)
    assert [(a, b) for (a, one), (b, other) in pairs if one.overlaps(other)] == []


@pytest.mark.parametrize(
    ("top", "shown"), [(2e-6, "2.0×10⁻⁶"), (0.002, "0.0020"), (2e5, "200,000"), (2e9, "2.0×10⁹")]
)
def test_a_tick_carries_its_own_factor(sampled, top, shown):
    (panel,) = plots.time_course(sampled, "prevalence").axes
    panel.set(ylim=(0, top), yticks=np.linspace(0, top, 5))
    assert panel.get_yticklabels()[-1].get_text() == shown


def test_dollars_and_underscores_stay_in_a_legend(crowded):
    shown = legend(plots.time_course(crowded, "z"))
    assert len(shown) == 8
    assert shown[0] == r"_0: \$5 a head"


def test_a_figure_keeps_its_look_in_a_dark_theme_with_tex(sampled):
    def pixels():
        figure = plots.time_course(sampled, "prevalence")
        figure.canvas.draw()
        return np.asarray(figure.canvas.buffer_rgba())

    with style.context(["dark_background", {"text.usetex": True, "font.family": "serif"}]):
        themed = pixels()
    np.testing.assert_array_equal(themed, pixels())


def test_drawing_leaves_matplotlib_as_it_was(sampled):
    before = dict(mpl.rcParams.copy())
    assert plots.sensitivity(sampled, "R0").canvas.manager is None
    assert dict(mpl.rcParams.copy()) == before
