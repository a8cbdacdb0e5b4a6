"""What the group `decision` says: the best scenario, and what is worth measuring first."""

from collections.abc import Iterator

import pandas as pd
import xarray as xr

from sweep.estimators.decision import FEWEST
from sweep.findings.formatting import distinguishable, listing, number, percent
from sweep.findings.output_slice import OutputSlice, dates_in, variable_of
from sweep.findings.terms import amount, place, sentence, term, terms
from sweep.findings.warnings import failures, sentence_of, where_flagged

_LEADING = 3


def benefit_in(results: xr.DataTree) -> OutputSlice:
    """The benefit, at the middle of the grid."""
    return OutputSlice.first(results, results.attrs["experiment"]["decision"]["benefit"])


def stored(view: OutputSlice, name: str, *whole: str) -> xr.DataArray:
    """A statistic at the view's grid point, for every scenario; the dimensions `whole` stay."""
    found = variable_of(view.results["decision"].to_dataset(), name)
    chosen = {x: i for x, i in view.position.items() if x not in ("scenario", *whole)}
    return found.isel(chosen, missing_dims="ignore").load()


def with_interval(view: OutputSlice, name: str) -> pd.DataFrame:
    """`value`, `low` and `high`, for each scenario or parameter."""
    parts = {"value": name, "low": f"{name}_low", "high": f"{name}_high"}
    arrays = {column: stored(view, x) for column, x in parts.items()}
    labels = arrays["value"]["parameter" if name == "EVPPI" else "scenario"].values.ravel()
    return pd.DataFrame({column: x.values.ravel() for column, x in arrays.items()}, labels)


def information(view: OutputSlice) -> pd.DataFrame:
    """Each parameter's EVPPI, largest first, and whether it is `clear` of 0."""
    table = with_interval(view, "EVPPI").dropna()
    table = table.sort_values("value", ascending=False, kind="stable")
    return table.assign(clear=table["low"] > 0)


def statements(view: OutputSlice) -> Iterator[str]:
    if obstacle := _obstacle(view):
        yield obstacle
    else:
        yield from _choice(view, f"`{view.name}`{view.where('scenario')}")
        yield from _value_of_information(view)
    yield from _across_the_grid(view)


def advice(view: OutputSlice) -> Iterator[str]:
    """The same in a few plain sentences."""
    if obstacle := _obstacle(view):
        yield obstacle
        return
    order = with_interval(view, "expected_benefit")["value"].sort_values(ascending=False)
    best, texts = order.index[0], distinguishable(*order.head(2))
    where = place(view, "scenario").strip(", ")
    yield sentence(
        f"{where and f'{where}, '}the best choice is `{best}`: on average it gives the highest "
        f"value of {term(view.results, view.name)}, {amount(view, texts[0])}"
        + (f" against {texts[1]} for `{order.index[1]}`" if len(order) > 1 else "")
    )
    chance = with_interval(view, "probability_best")["value"]
    rivals = [f"`{x}`" for x in chance.index[stored(view, "contender").values.ravel()] if x != best]
    unsure = f", and these runs cannot tell it from {listing(rivals)}" if rivals else ""
    if unbeaten := _unbeaten_if_tied(view, best):
        yield f"The chance that no other is better is {unbeaten}, ties included{unsure}."
    else:
        yield f"The chance that it is truly the best is {percent(chance[best])}{unsure}."
    table = information(view)
    if names := table.index[table["clear"]][:2].tolist():
        yield f"To be surer, it would help most to measure {terms(view.results, names)}."
    elif not stored(view, "EVPI"):
        yield "Within the ranges given, no further measurement would change that choice."


def _unbeaten_if_tied(view: OutputSlice, scenario: str) -> str:
    """As a percentage; empty if it reads the same as with the ties split."""
    split = with_interval(view, "probability_best")["value"]
    whole = stored(view, "probability_unbeaten").values.ravel()[split.index.get_loc(scenario)]
    return "" if percent(whole) == percent(split[scenario]) else percent(whole)


def _obstacle(view: OutputSlice) -> str:
    none = f"No scenario can be chosen by `{view.name}`{view.where('scenario')}"
    if stored(view, "EVPI").isnull():
        return f"{none}: too few samples have it in all of them."
    return f"{none}: it is the same in all of them." if stored(view, "constant") else ""


def _choice(view: OutputSlice, benefit: str) -> Iterator[str]:
    expected = with_interval(view, "expected_benefit")["value"]
    probability = with_interval(view, "probability_best")["value"]
    order = expected.sort_values(ascending=False, kind="stable")
    best, texts = order.index[0], distinguishable(*order.head(2))
    against = f", against {texts[1]} for `{order.index[1]}`" if len(order) > 1 else ""
    share = percent(probability[best])
    how_often = f"It is the best in {share} of the samples."
    if unbeaten := _unbeaten_if_tied(view, best):
        how_often = f"It wins or ties in {unbeaten} of the samples ({share} with ties split)."
    yield (
        f"The best scenario is `{best}`: its expected {benefit} is {amount(view, texts[0])}"
        f"{against}. {how_often}"
    )
    contenders = expected.index[stored(view, "contender").values.ravel()]
    if rivals := [f"`{x}`" for x in contenders if x != best]:
        yield f"These runs cannot tell it from {listing(rivals)}, which may be as good."
    elif (likeliest := probability.idxmax()) != best:
        yield (
            f"`{likeliest}` is the best more often, in {percent(probability[likeliest])}, but "
            "loses more where it is not."
        )


def _value_of_information(view: OutputSlice) -> Iterator[str]:
    if not (evpi := float(stored(view, "EVPI"))):
        yield "No sample would change the choice, so there is no value in measuring more (EVPI 0)."
        return
    yield (
        "To know every parameter before choosing would raise the expected benefit by "
        f"{amount(view, number(evpi))} (EVPI): no study is worth more."
    )
    table = information(view)
    leading = table["value"][table["clear"]].head(_LEADING)
    if parts := [f"{term(view.results, x)} at EVPPI {number(y, 2)}" for x, y in leading.items()]:
        yield f"Most worth measuring {'is' if len(parts) == 1 else 'are'} {listing(parts)}."
    elif not table.empty:
        yield "The value of measuring any one parameter alone cannot be told from 0."


def _across_the_grid(view: OutputSlice) -> Iterator[str]:
    """Where the choice changes, along each dimension of the grid through the view."""
    for name in (x for x in view.position if x != "scenario" and "scenario" in view.position):
        expected = stored(view, "expected_benefit", name).sortby(name).dropna(name)
        best = expected.to_pandas().idxmax()
        runs = [x for _, x in best.groupby((best != best.shift()).cumsum())]
        if len(runs) > 1:
            parts = [f"`{x.iloc[0]}` {_span(view, name, x.index)}" for x in runs]
            yield f"Along `{name}`, the best is {listing(parts)}."
        elif len(best) > 1:
            yield f"Along `{name}`, the best is `{best.iloc[0]}` throughout."


def _span(view: OutputSlice, name: str, labels: pd.Index) -> str:
    dates = dates_in(view.results)
    first, last = (dates.text(name, x) for x in labels[[0, -1]])
    return f"at {first}" if len(labels) == 1 else f"from {first} to {last}"


def warnings(results: xr.DataTree) -> Iterator[str]:
    dataset, name = results["decision"].to_dataset(), benefit_in(results).name
    for warning in failures({"the decision, which needs every scenario": dataset}):
        yield sentence_of(warning, [name])
    if (few := variable_of(dataset, "EVPPI").isnull().all("parameter")).any():
        yield f"EVPPI needs {FEWEST} samples, and is NaN{where_flagged(few)}. Raise `samples`."
