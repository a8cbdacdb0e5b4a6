"""asv: trajectories, R0 and equilibria, on one core."""

import tempfile

import sweep
from benchmarks.sizes import sizes
from benchmarks.stiff_workloads import WORKLOADS
from benchmarks.workloads import (
    AGES_STEP,
    AGES_TIMES,
    DTSM,
    LEVEL_OUTPUTS,
    STEP,
    VARIANTS,
    YEAR_RECORDED,
    ages_parameters,
    around_defaults,
    dtsm_with,
    dtsm_with_equilibrium,
    epidemic_with,
    named,
    seir_by_age,
    seir_with_weekly_incidence,
    simulate,
    standard_parameters,
    with_some_stiff,
)
from kernels.language.catalogue import built_in_models


class _Simulation:
    timeout = 300

    def prepare(self, model, parameters, record, **accuracy):
        self.run = lambda: simulate(model, parameters, record, **accuracy)
        self.run()


class EveryModel(_Simulation):
    params = (list(built_in_models()), sizes(1024, 65_536))
    param_names = ("model", "runs")

    def setup(self, name, runs):
        model = sweep.load_model(name)
        self.prepare(model, around_defaults(model, runs), model.names("state")[1], tolerance=1e-5)

    def time_trajectories(self, *_):
        self.run()


class Thresholds(_Simulation):
    params = (list(built_in_models()), sizes(1024, 65_536))
    param_names = ("model", "runs")

    def setup(self, name, runs):
        model = sweep.load_model(name)
        self.prepare(model, around_defaults(model, runs), ["R0"])

    def time_r0(self, *_):
        self.run()


class StandardWorkload(_Simulation):
    params = (["none", *VARIANTS], sizes(1024, 65_536))
    param_names = ("function", "runs")

    def setup(self, variant, runs):
        with tempfile.TemporaryDirectory() as folder:
            model = dtsm_with(variant, folder) if variant in VARIANTS else DTSM
        self.prepare(model, around_defaults(model, runs), ["i"], step=STEP)

    def time_trajectories(self, *_):
        self.run()


class DefaultTolerance(_Simulation):
    params = ([False, True], sizes(1024, 65_536))
    param_names = ("1% stiff", "runs")

    def setup(self, some_stiff, runs):
        values = standard_parameters(runs)
        self.prepare(DTSM, named(with_some_stiff(values) if some_stiff else values), ["i"])

    def time_trajectories(self, *_):
        self.run()


class StiffAndLong:
    params = (list(WORKLOADS), sizes(64, 8160))
    param_names = ("model", "runs")
    timeout = 300

    def setup(self, name, runs):
        self.parameters = WORKLOADS[name].parameters(runs)
        WORKLOADS[name].simulate(self.parameters)

    def time_trajectories(self, name, _):
        WORKLOADS[name].simulate(self.parameters)


class Equilibria(_Simulation):
    params = (sizes(1024, 65_536),)
    param_names = ("runs",)

    def setup(self, runs):
        with tempfile.TemporaryDirectory() as folder:
            model = dtsm_with_equilibrium(folder)
        self.prepare(model, around_defaults(model, runs), ["endemic"])

    def time_equilibria(self, *_):
        self.run()


class Incidence(_Simulation):
    params = (["daily", "weekly"], list(YEAR_RECORDED), sizes(1024, 16_384))
    param_names = ("incidence", "recorded", "runs")

    def setup(self, output, recorded, runs):
        with tempfile.TemporaryDirectory() as folder:
            model = seir_with_weekly_incidence(folder)
        self.prepare(model, around_defaults(model, runs), [output], times=YEAR_RECORDED[recorded])

    def time_trajectories(self, *_):
        self.run()


class Levels:
    params = (list(LEVEL_OUTPUTS), sizes(256, 8160))
    param_names = ("output", "runs")
    timeout = 300

    def setup(self, output, runs):
        self.run = epidemic_with(output, "short", runs)
        self.run()

    def time_runs(self, *_):
        self.run()


class AgeGroups(_Simulation):
    params = (sizes(16, 85, 500), ["infectious", "R0"])
    param_names = ("groups", "output")

    def setup(self, groups, output):
        with tempfile.TemporaryDirectory() as folder:
            model = sweep.load_model(seir_by_age(groups, folder))
        self.prepare(model, ages_parameters(256), [output], times=AGES_TIMES, step=AGES_STEP)

    def time_256_runs(self, *_):
        self.run()
