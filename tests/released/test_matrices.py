"""An experiment with contact matrices, which 0.1.0 wrote out element by element."""

import json

import numpy as np

import sweep
from sweep.experiment.loading import load_experiment
from sweep.experiment.signature import fingerprint, signature


def test_it_keeps_its_signature_and_its_results(data, tmp_path):
    then = json.loads((data / "contacts.json").read_text(encoding="utf-8"))
    now = sweep.run(data / "contacts.toml", tmp_path / "out", report=False)
    signed = signature(load_experiment(data / "contacts.toml"), exact=True)
    assert fingerprint(signed) == then["fingerprint"]
    assert now["runs/lhs/parameters"]["parameter"].values.tolist() == then["varied"]
    assert np.isnan(now["prcc/R0/coefficient"].values).tolist() == then["no PRCC"]
    np.testing.assert_allclose(now["runs/lhs/R0"], then["R0"], atol=1e-9, rtol=0)
    np.testing.assert_allclose(
        now["elasticity/R0/value"], then["elasticity of R0"], atol=1e-9, rtol=0
    )
    prevalence = now["runs/lhs/prevalence"]
    error = abs(prevalence.isel(time=-1) - then["prevalence"]) / prevalence.max("time")
    assert error.max() < 2e-6  # each is within the tolerance
