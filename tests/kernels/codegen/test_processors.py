"""The code that is made for this processor and for others."""

import json
import os
import platform
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from kernels.codegen import compiler
from kernels.codegen.vectors import cpu_has
from kernels.evaluation.runs import parameter_leaves
from kernels.integration.integrator import Integrator
from kernels.integration.layout import ROW
from kernels.language.catalogue import load_model

pytestmark = pytest.mark.slow

MODEL = """
infected = ["I"]
parameters = { beta = 0.6, gamma = 0.2, q = 0.9 }
initial = { S = 0.99, I = 0.01 }
definitions = { infection = "beta * S * I^q * exp(-I)" }
equations = { S = "-infection", I = "infection - gamma * I", R = "gamma * I" }
"""
PROGRAM = """
import json, sys
from numba.core import event
import sweep

with event.install_recorder("numba:run_pass") as passes:
    runs = sweep.simulate(sys.argv[1], {"beta": [0.4, 0.6]}, [5, 20], ["I"], tolerance=1e-9)
    sweep.simulate("seir", record=["R0", "growth_rate"])
print(json.dumps({"I": runs["I"].values.tolist(), "compiler passes": len(passes.buffer)}))
"""
x86 = pytest.mark.skipif(platform.machine() not in ("x86_64", "AMD64"), reason="needs x86-64")


@pytest.fixture(scope="module")
def model_file(tmp_path_factory):
    path = tmp_path_factory.mktemp("model") / "model.toml"
    path.write_text(MODEL)
    return path


def python_on(cpu, features, cache, *arguments):
    variables = {"NUMBA_CPU_NAME": cpu, "NUMBA_CPU_FEATURES": features, "SWEEP_CACHE_DIR": cache}
    done = subprocess.run(
        [sys.executable, *arguments], env=os.environ | variables, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@x86
@pytest.mark.parametrize("name", ["dtsm", "with exp and a power"])
def test_all_arithmetic_is_packed_in_the_widest_registers(name, model_file, tmp_path, monkeypatch):
    model = load_model("dtsm" if name == "dtsm" else model_file)
    monkeypatch.setenv("SWEEP_CACHE_DIR", str(tmp_path))  # loaded code has no assembly text
    compiler._compile.cache_clear()
    program = Integrator(model.system, parameter_leaves(model), model.system.states, []).rk4.program
    assembly = compiler.compile_tape(program.step, counts=ROW.steps_left)._library.get_asm_str()
    arithmetic = re.findall(r"\bv?(?:add|sub|mul|div|fn?m\w+?)([sp])d\s.*%([xyz])mm\d+", assembly)
    widest = "z" if cpu_has("avx512f") else "y" if cpu_has("avx") else "x"
    assert len(arithmetic) > 50
    assert set(arithmetic) == {("p", widest)}


@pytest.fixture(scope="module")
def two_generic_processes(model_file, tmp_path_factory):
    cache = str(tmp_path_factory.mktemp("cache"))
    return [json.loads(python_on("generic", "", cache, "-c", PROGRAM, model_file)) for _ in "12"]


def test_runs_are_right_on_a_generic_processor(two_generic_processes):
    def rates(t, y, beta):
        infection = beta * y[0] * y[1] ** 0.9 * np.exp(-y[1])
        return [-infection, infection - 0.2 * y[1]]

    for beta, found in zip([0.4, 0.6], two_generic_processes[0]["I"], strict=True):
        tight = solve_ivp(
            rates, (0, 20), [0.99, 0.01], "DOP853", [5, 20], args=[beta], rtol=1e-12, atol=1e-14
        )
        np.testing.assert_allclose(found, tight.y[1], atol=1e-9, rtol=0)


def test_a_second_process_compiles_nothing(two_generic_processes):
    first, second = two_generic_processes
    assert first["compiler passes"] > 0
    assert second == {"I": first["I"], "compiler passes": 0}


@pytest.mark.parametrize("features", ["", "+avx2,+fma"], ids=["generic", "AVX2"])
def test_elementary_functions_without_avx512(features, tmp_path):
    if features and not (cpu_has("avx2") and cpu_has("fma")):
        pytest.skip("this processor cannot run AVX2 code")
    tests = Path(__file__).with_name("test_elementary.py")
    arguments = "-m", "pytest", "-q", "-p", "no:cacheprovider", tests
    assert " passed" in python_on("generic", features, str(tmp_path), *arguments)
