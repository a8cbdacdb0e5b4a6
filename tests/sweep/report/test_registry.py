"""A new analysis is one module and one entry."""

import numpy as np

import sweep
from sweep import plots
from sweep.analyses.analysis import Analysis, Columns
from sweep.analyses.inputs import SampledInputs
from sweep.analyses.prcc import Prcc
from sweep.analyses.summary import Summary
from sweep.estimators.ranks import doubled_ranks_of
from sweep.estimators.statistic import COUNTS, Statistic, counts
from sweep.findings.ranking import Measure
from sweep.methods.lhs import LhsDesign
from sweep.methods.registry import METHODS
from sweep.report.analyses import registry
from sweep.report.analyses.entry import AnalysisEntry
from sweep.report.figures import bars
from tests.textbook_statistics import textbook_prcc

SLOPE = Measure("slope", "slope of", "slopes", "value", precedence=1, signed=True)
ENTRY = AnalysisEntry(
    group="slopes",
    name="slopes",
    title="Slopes",
    measures=[SLOPE],
    figure=lambda view: bars.tornado(view, bars.ranking_of(view, SLOPE), SLOPE, "slope", "Slopes."),
    warnings=lambda *_: ["Slopes are linear. Check that they fit."],
    methods=lambda _: ["Slopes came from least squares."],
)


class Slopes(Analysis):
    group = "slopes"

    def __init__(self, design):
        self.design, self.coordinates = design, {"parameter": design.labels}

    def statistics(self, threshold):
        return {"value": Statistic("slope", ("parameter",), reserved=False), **COUNTS}

    def estimate(self, columns):
        x, ordered = self.design.generate(slice(None))[:, 0].T, columns.sorted(1)
        slopes = np.linalg.lstsq(x, columns.values[:, 0].T)[0].T
        return {"value": slopes} | counts(ordered.used, columns.wanted, ordered.constant)


class LhsWithSlopes(LhsDesign):
    def __init__(self, options, context):
        super().__init__(options, context)
        self.analyses.append(Slopes(self))


def test_a_new_analysis_is_stored_ranked_drawn_and_described(monkeypatch, tmp_path):
    monkeypatch.setitem(METHODS, "lhs", LhsWithSlopes)
    monkeypatch.setattr(registry, "ANALYSES", [*registry.ANALYSES, ENTRY])
    experiment = {
        "model": {"parameters": {"a": 1, "b": 1}, "outputs": {"y": "2*a - 3*b"}},
        "parameters": {name: {"uniform": [1, 2]} for name in "ab"},
        "lhs": {"samples": 20},
    }
    results = sweep.run(experiment, tmp_path)
    np.testing.assert_allclose(results["slopes/y"]["value"], [2, -3])
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    for text in (
        "slope values are -3",
        "Slopes are linear. Check that they fit.",
        "came from least squares.",
    ):
        assert text in page
    assert (tmp_path / "figures/slopes_y.png").exists()
    assert (tmp_path / "tables/slopes_y.csv").exists()
    assert plots.sensitivity(results, "y", "slopes").axes[0].get_xlabel() == "slope y"


def test_prcc_and_the_summary_read_a_sample_that_no_design_made():
    rng = np.random.default_rng(1)
    x = rng.multivariate_normal([0, 0], [[1, 0.7], [0.7, 1]], 200)
    y = np.exp(x[:, 0]) - x[:, 1] + rng.normal(size=200)
    columns = Columns(y[None, None], 200, np.zeros((1, 2), bool))
    prcc = Prcc(SampledInputs(["a", "b"], 200, lambda i: doubled_ranks_of(x[:, i])))
    np.testing.assert_allclose(prcc.estimate(columns)["coefficient"][0], textbook_prcc(x, y))
    np.testing.assert_allclose(Summary().estimate(columns)["sd"], y.std(ddof=1))
