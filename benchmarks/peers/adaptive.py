"""Solvers that choose their steps. Each takes (parameter, run) and gives (run, time)."""

import numpy as np

from benchmarks.peers.equations import START, STATES, rates
from benchmarks.workloads import END, NAMES, TIMES

_FROM_START = np.concatenate([[0], TIMES])


def in_scipy(tolerance, kept=lambda y: y[1:, 1]):
    from scipy.integrate import odeint

    def slopes(y, t, q):
        return rates(y.tolist(), q)  # Python's floats are quicker than NumPy's

    def solve(parameters):
        runs = (
            odeint(slopes, START, _FROM_START, (q,), rtol=tolerance, atol=tolerance / 10)
            for q in parameters.T.tolist()
        )
        return np.array([kept(y) for y in runs])

    return solve


def in_heyoka(tolerance, batch):
    """The number of runs must divide by `batch`."""
    import heyoka

    heyoka.llvm_state.set_diskcache_enabled(False)
    heyoka.llvm_state.clear_memcache()
    states = heyoka.make_vars(*STATES)
    system = zip(states, rates(states, [heyoka.par[i] for i in range(len(NAMES))]), strict=True)
    start, grid = (np.repeat(np.array(x)[:, None], batch, axis=1) for x in (START, _FROM_START))
    taylor = heyoka.taylor_adaptive_batch(list(system), start, tol=tolerance, fast_math=True)

    def solve(parameters):
        out = np.empty((END, parameters.shape[1]))
        for first in range(0, out.shape[1], batch):
            taylor.set_time(0.0)
            taylor.state[:], taylor.pars[:] = start, parameters[:, first : first + batch]
            out[:, first : first + batch] = taylor.propagate_grid(grid)[-1][1:, 1]
        return out.T

    return solve


def _as_sbml():
    import libsbml
    import sympy

    document = libsbml.SBMLDocument(3, 2)
    model = document.createModel()
    constants = [f"q{i}" for i in range(len(NAMES))]
    for name in (*constants, *STATES):
        parameter = model.createParameter()
        parameter.setId(name)
        parameter.setValue(1)
        parameter.setConstant(name in constants)
    for name, rate in zip(STATES, rates(*map(sympy.symbols, (STATES, constants))), strict=True):
        rule = model.createRateRule()
        rule.setVariable(name)
        rule.setMath(libsbml.parseL3Formula(str(rate)))
    return libsbml.writeSBMLToString(document)


def in_roadrunner(tolerance, stiff):
    import roadrunner

    roadrunner.Config.setValue(roadrunner.Config.LOADSBMLOPTIONS_RECOMPILE, True)
    runner = roadrunner.RoadRunner(_as_sbml())
    runner.timeCourseSelections = ["i"]
    runner.integrator.stiff = stiff
    runner.integrator.relative_tolerance = tolerance
    runner.integrator.absolute_tolerance = tolerance / 10
    ids = runner.model.getGlobalParameterIds()
    names = [*(f"q{i}" for i in range(len(NAMES))), *STATES]
    places = np.array([ids.index(name) for name in names], np.int32)

    def solve(parameters):
        out = np.empty((parameters.shape[1], END))
        for row, q in zip(out, parameters.T, strict=True):
            runner.model.setGlobalParameterValues(places, np.concatenate([q, START]))
            row[:] = runner.simulate(0, END, END + 1)[1:, 0]
        return out

    return solve
