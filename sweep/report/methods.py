"""A paragraph on the methods, to paste into a paper."""

import math
from collections.abc import Iterator

import xarray as xr

from sweep.execution.provenance import writers
from sweep.findings.fit import has_fit, has_posterior
from sweep.findings.formatting import listing
from sweep.findings.output_slice import dates_in, derived_rates, grid_of, shares_of
from sweep.findings.tallies import runs_by_solver, total_tally
from sweep.report.analyses.registry import analyses_in
from sweep.report.fit_methods import fit_sentences

_LIBRARIES = {"python": "Python", "numpy": "NumPy", "scipy": "SciPy", "numba": "Numba"}
_SOLVERS = {
    "rk4": "the classical fourth-order Runge–Kutta method (RK4)",
    "rosenbrock": "the Rosenbrock method Rodas5P (Steinebach, 2023)",
    "lsoda": "LSODA",
}


def methods_paragraph(results: xr.DataTree) -> str:
    """The solvers, the design, each analysis, the failures and the software, as plain text."""
    sentences = [*_solving(results), *_thresholds(results), *fit_sentences(results)]
    sentences += _design(results)
    for entry in analyses_in(results):
        sentences += entry.methods(results)
    return " ".join([*sentences, *_counts(results), _software(results)])


def _software(results: xr.DataTree) -> str:
    experiment, used = results.attrs["experiment"], dict(_LIBRARIES)
    used |= {name: name for entry in analyses_in(results) for name in entry.libraries}

    def versions(name: str) -> str:
        return " then ".join(dict.fromkeys(x[name] for x in writers(results.attrs)))

    libraries = listing([f"{title} {versions(name)}" for name, title in used.items()])
    seed = f", with the random seed {experiment['seed']}" if experiment["methods"] else ""
    return f"We used episweep {versions('episweep')} ({libraries}){seed}."


def _solving(results: xr.DataTree) -> Iterator[str]:
    experiment = results.attrs["experiment"]
    time, unit = experiment["time"], results.attrs["model"].get("time_unit")
    if not experiment["states"]:
        yield "The model was evaluated as a function of its parameters."
    elif time["end"] is not None and time["end"] > time["start"]:
        used = [
            f"{_SOLVERS[name]} in {count:,} run{'s' * (count > 1)}"
            for name, count in runs_by_solver(results).items()
        ]
        chosen = _SOLVERS.get(time.get("solver"), _SOLVERS["rk4"])
        steps = (
            f"a step of {time['step']:g}, checked on some of the runs against a tolerance of"
            if time["step"]
            else "the steps of each run chosen to keep its estimated error within a tolerance of"
        )
        span = dates_in(results).span("time", time["start"], time["end"])
        span = span or f"time {time['start']:g} to {time['end']:g}"
        yield (
            f"The equations were solved from {span}"
            f"{f' (unit: {unit})' if unit else ''} by {listing(used) or chosen}, with {steps} "
            f"{time['tolerance']:g}, relative to the largest magnitude of each output."
        )
        if len(used) > 1:
            yield "The method was chosen for each run, by its stiffness."
        if used and has_fit(results):
            yield "That does not count the runs of the fit."


def _thresholds(results: xr.DataTree) -> Iterator[str]:
    rates, experiment = derived_rates(results), results.attrs["experiment"]
    if experiment.get("derives_R0"):
        spread = (
            ", and whether the infection spreads was judged by its growth rate at the "
            "disease-free state"
        )
        method = (
            "the spectral radius of the next-generation matrix (van den Driessche and "
            "Watmough, 2002)"
        )
        if period := experiment.get("period", results.attrs["model"].get("period")):
            period = f"`{period}`" if isinstance(period, str) else f"{period:g}"
            method = (
                f"that of the periodic system, with the period {period}: the divisor of new "
                "infections at which the monodromy matrix about the disease-free orbit has the "
                "spectral radius 1 (Bacaër and Guernaoui, 2006; Wang and Zhao, 2008)"
            )
        yield f"R0 is {method}{spread if 'growth_rate' in rates else ''}."
    if "equilibrium_eigenvalue" in rates:
        yield (
            "Equilibria are those approached from the initial state, and their stability was "
            "judged by the eigenvalues of the Jacobian."
        )


def _design(results: xr.DataTree) -> Iterator[str]:
    experiment, grid = results.attrs["experiment"], grid_of(results)
    places = []
    if grid:
        names = listing([f"`{name}`" for name in grid])
        places.append(f"at each of {math.prod(grid.values()):,} grid points over {names}")
    if len(experiment["scenarios"]) > 1:
        places.append(f"in each of {len(experiment['scenarios'])} scenarios")
    if experiment["methods"].keys() - {"fit"}:
        varied = sum(x["role"] == "varied" for x in experiment["parameters"].values())
        noun = "parameter" if varied == 1 else "parameters"
        yield f"We varied {varied} {noun}, as in the table of parameters."
    if experiment["methods"]:
        yield from _distributions(results)
    if places:
        is_sampled = experiment["methods"].keys() - {"fit"} or has_posterior(results)
        subject = "Every sample" if is_sampled else "The model"
        yield f"{subject} was run {' and '.join(places)}."
    if "reference" in experiment:
        yield f"The reference scenario was `{experiment['reference']}`."
    if once := [f"`{x}`" for x, entry in experiment["parameters"].items() if "once" in entry]:
        where = " of each grid point" if grid else ""
        yield f"We solved for {listing(once)} at the baseline{where}, and kept that in every run."


def _distributions(results: xr.DataTree) -> Iterator[str]:
    experiment = results.attrs["experiment"]
    if fitted := [
        f"`{x}`" for x, y in experiment["parameters"].items() if "fitted_to_interval" in y
    ]:
        yield (
            f"For {listing(fitted)}, the distribution has the stated median or mean, and its "
            "2.5% and 97.5% quantiles were fitted to the stated interval by least squares."
        )
    is_grouped = experiment["methods"].keys() & {"sobol", "morris", "shapley"}
    for name in dict.fromkeys(shares_of(results).values()):
        grouped = ", and treated as one factor" if is_grouped else ""
        yield f"The shares of `{name}` were drawn together from a Dirichlet distribution{grouped}."


def _counts(results: xr.DataTree) -> Iterator[str]:
    stages, tally = results.attrs["stages"], total_tally(results)
    runs = sum(stage["runs"] for name, stage in stages.items() if name.startswith("runs."))
    failed = tally["status:inaccurate"] + tally["status:not_finite"]
    noun = "runs after the fit" if has_fit(results) else "runs"
    if failed and runs > 1:
        yield f"Of {runs:,} {noun}, {failed:,} failed and were left out."
    elif failed:
        yield "The run failed."
    elif runs > 1:
        yield f"None of the {runs:,} {noun} failed."
