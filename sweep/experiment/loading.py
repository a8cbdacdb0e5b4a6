"""From a file or a dict to an `Experiment`, with all of its mistakes in one message."""

import math
import re
from collections.abc import Collection, Mapping
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from kernels import limits
from kernels.algebra.graph import BIFURCATION, number
from kernels.algebra.indexed import LONG
from kernels.errors import InputError, Mistake, Place, Problems
from kernels.integration.settings import Settings
from kernels.language.build import build_model
from kernels.language.catalogue import find_model
from kernels.language.document import Layer, ModelFile
from kernels.language.model import Model, Quantity
from kernels.language.scope import Scope
from kernels.language.strata import parse_key
from kernels.reading.dates import UNDATED, Calendar
from kernels.reading.folder import Folder
from kernels.reading.schema import misplaced, validate
from kernels.reading.toml import check_nesting, read_toml
from sweep.experiment import shares, variables
from sweep.experiment.data import read_data
from sweep.experiment.decision import read_decision
from sweep.experiment.document import SCHEMA, ExperimentFile
from sweep.experiment.experiment import Experiment, ExperimentSource
from sweep.experiment.grid import grid_layer, read_grid
from sweep.experiment.parameters import (
    DUMMY,
    Baseline,
    VariedEntry,
    check_unused_parameters,
    names_in,
)
from sweep.experiment.period import check_period
from sweep.experiment.scenarios import read_scenarios, reference_among, written_scenarios
from sweep.experiment.times import Time
from sweep.methods.design import Design, DesignContext
from sweep.methods.fit import FitOptions
from sweep.methods.registry import METHODS
from sweep.sampling.distributions import joints_of

ExperimentLike = str | PathLike[str] | Mapping[str, Any]


def load_experiment(source: ExperimentLike) -> Experiment:
    """Read and check a file or a dict. Raises one `InputError` that lists every mistake."""
    problems = Problems()
    if isinstance(source, Mapping):
        place, folder = Place("experiment"), Folder(Path())
        check_nesting(dict(source), place)
        document = as_document(source)
    else:
        folder = Folder(Path(source).parent)
        document, place = read_toml(Path(source), problems)
    file = _validated(document, place, problems)
    model = find_model(file.model, place / "model", folder, problems)
    read = ExperimentSource(document, place, folder, model)
    experiment = _Loader(read, file, problems).experiment()
    check_period(experiment)
    return experiment


def rebuild_experiment(source: ExperimentSource) -> Experiment:
    """The same experiment on a worker, without reading a file."""
    problems = Problems()
    file = _validated(source.document, source.place, problems)
    return _Loader(source, file, problems).experiment()


def unrolled_experiment(experiment: Experiment) -> Experiment | None:
    """The same with every sum and matrix written out; None if it is too large for that."""
    if all(len(levels) < LONG for levels in experiment.model.strata.values()):
        return experiment
    try:
        return _Loader(experiment.source, experiment.file, Problems()).experiment(unrolled=True)
    except InputError:
        return None


def as_document(value: Any) -> Any:
    """What Python offers, such as arrays, ranges and paths, as TOML would give it."""
    if isinstance(value, Mapping):
        return {str(key): as_document(item) for key, item in value.items()}
    if isinstance(value, list | tuple | range):
        return [as_document(item) for item in value]
    if isinstance(value, PathLike):
        return str(value)
    return value.tolist() if hasattr(value, "tolist") else value


def _validated(document: dict[str, Any], place: Place, problems: Problems) -> ExperimentFile:
    file = validate(SCHEMA, document, place, problems)
    if file is not None:
        return file
    if "model" not in (key.strip().casefold() for key in document):
        for name, table in document.items():
            for key in table if isinstance(table, dict) else ():
                if key.casefold() == "model":
                    problems.add(place / name / key, misplaced(key))
        if "equations" in map(str.casefold, document):
            cause = f'this is a model. An experiment names it: `model = "{Path(place.file).name}"`.'
            problems = Problems()
            problems.add(place, cause)
    raise problems.error()


class _Loader:
    """Builds the parts of an experiment in turn, and gathers their mistakes."""

    def __init__(self, source: ExperimentSource, file: ExperimentFile, problems: Problems) -> None:
        self.source, self.file, self.problems = source, file, problems
        self.place, self.folder = source.place, source.folder

    def experiment(self, *, unrolled: bool = False) -> Experiment:
        file, place, folder, problems = self.file, self.place, self.folder, self.problems
        base, own = self.source.model.layer(problems), Layer(file, place, folder, VariedEntry)
        assert isinstance(base.tables, ModelFile)
        declared = grid_layer(file.grid, place, folder)
        calendar, time = self._time(base.tables.time_unit)
        layers = [base, declared, own]
        model, scope = build_model(layers, problems, unrolled=unrolled, calendar=calendar)
        settings, recorded = self._settings(model, time), self._recorded(model)
        grid = read_grid(file.grid, place / "grid", scope)
        written, where = written_scenarios(file.scenarios, place / "scenarios", folder, scope)
        scenarios = read_scenarios(written, where, folder, scope)
        reference = self._reference(list(scenarios))
        baseline = Baseline(model, own, scope)
        gridded = {label for axis in grid for label in axis.labels}
        distributions = {x: d for x, d in baseline.distributions.items() if x not in gridded}
        free = [label for label in model.parameters if label not in gridded]
        self._check_shares(model, baseline, gridded)
        designs = self._designs(scope, settings, distributions=distributions, free=free)
        for design in designs.values():
            self._check_shares(model, baseline, design.given, "the file of samples")
        data = read_data(file.data, place / "data", folder, scope, settings)
        self._check_fit()
        decision = read_decision(
            file.decision, place / "decision", model, scenarios, designs, problems
        )
        if decision and decision.benefit.name not in (x.name for x in recorded):
            recorded.append(decision.benefit)
        elasticities = self._elasticities(model, scope)
        varied = {*gridded, *distributions, *(x for y in designs.values() for x in y.given)}
        baseline.check_arguments_are_fixed(varied)
        known = [*names_in(base), *varied & {DUMMY}]
        if len(data) < len(file.data):  # the error model of a series with a mistake was not read
            known += re.findall(r"\w+", str([x.arguments for x in file.data.values()]))
        for layer in (declared, own):
            check_unused_parameters(layer, known, scope)
        problems.raise_any()
        experiment = Experiment(
            source=self.source,
            file=file,
            model_file=base.tables,
            model=model,
            settings=settings,
            calendar=calendar,
            recorded=recorded,
            distributions=distributions,
            baseline=self._baseline_values(baseline, list(distributions), designs),
            grid=grid,
            scenarios=scenarios,
            written_scenarios=written,
            reference=reference,
            designs=designs,
            elasticities=elasticities,
            data=data,
            decision=decision,
        )
        self._check_size(experiment)
        self._check_repeats(model, settings)
        problems.raise_any()
        return experiment

    def _time(self, unit: str) -> tuple[Calendar, Time | None]:
        """The calendar, and [time] with numbers for its dates."""
        written, place = self.file.time, self.place / "time"
        if written is None:
            return UNDATED, None
        calendar = written.calendar(unit, place, self.problems)
        return calendar, written.in_numbers(calendar, place, self.problems)

    def _settings(self, model: Model, time: Time | None) -> Settings:
        if time is not None:
            return time.settings()
        written = "time" in (key.strip().casefold() for key in self.source.document)
        if not written and variables.needs_time(model):
            self.problems.add(self.place, "[time] is missing. It needs at least `end`.")
        return Settings()

    def _recorded(self, model: Model) -> list[Quantity]:
        if self.file.record is None:
            states = [model.quantities[name] for name in model.names("state")]
            return variables.with_eigenvalue(model, variables.declared_outputs(model) or states)
        found = {}
        for name in self.file.record:
            with self.problems.at(self.place / "record"):
                quantity = variables.find_quantity(model, name)
                found[quantity.name] = quantity
        gained = [model.derived(op) for op in BIFURCATION] if model.bifurcation else []
        return list((found | {x.name: x for x in gained}).values())

    def _reference(self, scenarios: list[str]) -> int:
        with self.problems.at(self.place / "reference"):
            if scenarios or not self.file.scenarios:  # else their file could not be read
                return reference_among(scenarios, self.file.reference)
        return 0

    def _elasticities(self, model: Model, scope: Scope) -> list[str]:
        """Sorted by name, so that the order of keys moves no number in the cube."""
        written, parameters = self.file.elasticities, model.parameters
        chosen = set(parameters.listed if written is True else ())
        for key in () if isinstance(written, bool) else written:
            with self.problems.at(self.place / "elasticities"):
                name, labels = parse_key(key).name, scope.select(key, "parameter")
                whole = parameters.is_too_large_to_list(name) and len(labels) == len(
                    scope.labels(name)
                )
                chosen.update([name] if whole else labels)
        return sorted(chosen, key=lambda x: (x.partition("[")[0], parameters.rows(x).start, len(x)))

    def _check_shares(
        self, model: Model, baseline: Baseline, replaced: Collection[str], source: str = "the grid"
    ) -> None:
        for joint in joints_of(baseline.distributions.values()):
            with self.problems.at(model.parameters[joint.labels[0]].entry.place):
                shares.check_whole(joint, replaced, source)
                shares.check_baseline(joint, {x: baseline.value(x) for x in joint.labels})

    def _designs(self, scope: Scope, settings: Settings, **inputs: Any) -> dict[str, Design]:
        designs: dict[str, Design] = {}
        for name, options in self.file.methods.items():
            context = DesignContext(
                methods=list(self.file.methods),
                seed=self.file.seed,
                tolerance=settings.tolerance,
                scope=scope,
                folder=self.folder,
                place=self.place / name,
                problems=self.problems,
                **inputs,
            )
            with self.problems.at(context.place):
                designs[name] = METHODS[name](options, context)
        for name, design in designs.items():
            with self.problems.at(self.place / name):
                self._check_design(name, design, designs)
        return {name: design for name, design in designs.items() if design.samples}

    def _check_fit(self) -> None:
        others, place = self.file.methods, self.place
        if not isinstance(options := others.pop("fit", None), FitOptions):
            return
        if "data" not in (key.strip().casefold() for key in self.source.document):
            self.problems.add(place / "fit", "it needs data: add a table such as [data.cases].")
        for name, its in others.items():
            if not options.spread:
                self.problems.add(
                    place / name,
                    "with [fit], the posterior is the sample, and gives the summary and PRCC. "
                    f"Remove [{name}]; or give [fit] `spread = 0.25`, to sample near the best fit.",
                )
            elif getattr(its, "file", None):
                self.problems.add(
                    place / name / "file", "[fit] decides the samples. Give `samples`."
                )
        if options.spread and not others:
            cause = "it is for another method to sample: add [lhs] or [sobol], or remove it."
            self.problems.add(place / "fit" / "spread", cause)

    def _check_design(self, name: str, design: Design, designs: Mapping[str, Design]) -> None:
        for other, its in designs.items():
            if its.given and design.needs_distributions:
                raise Mistake(
                    f"it draws its own samples, and cannot use the file of [{other}]. Give "
                    f"[{name}] an experiment of its own, with a distribution for each parameter."
                )
            if its.dependence and design.needs_independent_inputs:
                raise Mistake(
                    "its indices mean nothing unless the inputs are independent, and with "
                    f"`{its.dependence}` in [{other}] they are not. Give [{name}] an experiment "
                    "of its own."
                )
        if not design.labels and not self.problems:
            outside = " outside [grid]" if self.file.grid else ""
            raise Mistake(
                f"no parameter varies{outside}. Give one a range: x = {{ uniform = [0, 1] }}."
            )
        if design.held_values > limits.HELD_VALUES:
            raise Mistake(
                f"it would hold {design.held_values:,} values at once, more than the limit of "
                f"{limits.HELD_VALUES:,}. Take fewer samples, or vary fewer parameters."
            )

    def _baseline_values(
        self, baseline: Baseline, drawn: list[str], designs: Mapping[str, Design]
    ) -> dict[str, float]:
        labels = next((design.labels for design in designs.values()), drawn)
        given = {label: x for design in designs.values() for label, x in design.given.items()}
        return {
            label: float(np.median(given[label]))
            if label in given and not baseline.is_stated(label)
            else baseline.value(label)
            for label in labels
        }

    def _check_size(self, experiment: Experiment) -> None:
        for name, design in experiment.designs.items():
            if (runs := experiment.point_count * design.row_count * design.samples) > limits.RUNS:
                cause = f"{runs:,} runs are more than the limit of {limits.RUNS:,}."
                self.problems.add(self.place / name, cause)

    def _check_repeats(self, model: Model, settings: Settings) -> None:
        """Where parameters decide how often an event happens, each run answers for itself."""
        for event in model.system.events:
            times = event.at, event.every, event.until or number(settings.end)
            first, every, last = (x.value if x and x.op == "number" else math.nan for x in times)
            if (min(last, settings.end) - max(first, settings.start)) / every > limits.SWITCHES:
                cause = f"an event every {every:g} repeats more than the limit of "
                self.problems.add(self.place, f"{cause}{limits.SWITCHES:,} times.")
