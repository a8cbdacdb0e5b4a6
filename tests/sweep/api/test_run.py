import pytest

import sweep

FLAT = {
    "model": {"parameters": {"x": 1}, "outputs": {"flat": "0*x + 1"}},
    "parameters": {"x": {"uniform": [0, 1]}},
    "sobol": {"samples": 10},
}


def test_a_dict_runs_into_the_default_folder_and_every_warning_is_logged(
    tmp_path, monkeypatch, caplog
):
    monkeypatch.chdir(tmp_path)
    results = sweep.run(FLAT)
    assert sweep.open_results("results/experiment").identical(results)
    assert (tmp_path / "results" / "experiment" / "report.html").exists()
    design, analysis = (record.message for record in caplog.records if record.name == "sweep")
    assert "not a power of two" in design
    assert "`flat` is constant" in analysis


@pytest.mark.parametrize("workers", [0, 1.5, "2"])
def test_a_wrong_number_of_workers_is_refused_before_anything_is_written(tmp_path, workers):
    with pytest.raises(sweep.InputError, match="workers: expected a whole number"):
        sweep.run(FLAT, tmp_path / "out", workers)
    assert not (tmp_path / "out").exists()
