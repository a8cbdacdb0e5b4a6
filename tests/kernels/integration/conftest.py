from functools import partial

import pytest

from kernels.integration.solvers import FixedStepSolver
from kernels.integration.status import Solver
from tests.kernels import textbook


@pytest.fixture(params=[None, Solver.ROSENBROCK], ids=["auto", "Rosenbrock"])
def solver(request):
    """A test that takes this must hold on the solver that is chosen, and on Rosenbrock's."""
    return request.param


@pytest.fixture
def solve(solver):
    return partial(textbook.run, solver=solver)


@pytest.fixture
def passes(monkeypatch):
    """The solution of each pass of RK4, as they are made."""
    passes, solve = [], FixedStepSolver.solve

    def counted(*arguments, **keywords):
        passes.append(solve(*arguments, **keywords))
        return passes[-1]

    monkeypatch.setattr(FixedStepSolver, "solve", counted)
    return passes
