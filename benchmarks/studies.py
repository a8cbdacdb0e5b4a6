"""asv: designs, analyses, a fit and the store."""

import tempfile

import numpy as np

import sweep
from benchmarks import school
from benchmarks.sizes import sizes
from benchmarks.workloads import (
    NAMES,
    ChunkedArray,
    experiment,
    morris_outputs,
    prevalence_at_51_times,
    saltelli_outputs,
    standard_parameters,
)
from sweep.estimators.morris import morris, moves_of
from sweep.estimators.sobol import sobol
from sweep.experiment.loading import load_experiment


class Designs:
    params = (["lhs", "sobol", "shapley"], sizes(1024, 32_768))
    param_names = ("method", "samples")

    def setup(self, method, samples):
        with tempfile.TemporaryDirectory() as folder:
            self.design = load_experiment(experiment(method, samples, folder)).designs[method]
        self.time_design()

    def time_design(self, *_):
        self.design.generate(slice(None))


class Prcc:
    params = sizes(1000, 100_000, 1_000_000)
    param_names = ("samples",)
    timeout = 300

    def setup(self, samples):
        self.x = standard_parameters(samples)
        self.y = prevalence_at_51_times(self.x)

    def time_51_outputs(self, _):
        sweep.prcc(self.x.T, self.y)


class FirstOrder(Prcc):
    def time_51_outputs(self, _):
        sweep.first_order(self.x.T, self.y)


class Morris:
    params = sizes(100, 10_000)
    param_names = ("trajectories",)

    def setup(self, samples):
        self.points, self.y = morris_outputs(samples)

    def time_51_outputs(self, _):
        morris(self.y, moves_of(self.points, np.eye(len(NAMES), dtype=bool)))


class Sobol:
    params = sizes(1024, 32_768)
    param_names = ("base samples",)

    def setup(self, samples):
        self.y = saltelli_outputs(samples)

    def time_51_outputs(self, _):
        sobol(self.y, len(NAMES), seed=0)


class Fit:
    timeout = 300

    def setup(self):
        self.sample = school.our_fit()
        self.time_boarding_school()

    def time_boarding_school(self):
        self.sample(1)


class Store:
    params = sizes(1, 32)
    param_names = ("chunks",)

    def setup(self, chunks):
        self.folder = tempfile.TemporaryDirectory()
        self.array = ChunkedArray(self.folder.name, chunks)
        self.array.write()

    def teardown(self, _):
        self.folder.cleanup()

    def time_write(self, _):
        self.array.write()

    def time_read_one_time(self, _):
        self.array.read(25)
