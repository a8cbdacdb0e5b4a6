import numpy as np
import pytest
from scipy.stats import qmc

import sweep
from sweep.experiment.loading import load_experiment
from sweep.sampling import sobol_sequence
from sweep.sampling.sobol_sequence import MOST_DIMENSIONS, sobol_points

MIDDLE = 0.5**31


@pytest.mark.parametrize(
    ("first", "last"), [(0, 1), (0, 1024), (1, 2), (7, 7), (255, 257), (512, 513), (333, 1000)]
)
def test_any_stretch_has_scipys_bits(first, last):
    expected = qmc.Sobol(6, bits=30, rng=5).random(1024)[first:last].T + MIDDLE
    np.testing.assert_array_equal(sobol_points(6, 5, first, last), expected)


def test_a_far_stretch_has_them_too():
    first = 2**24 - 3
    expected = qmc.Sobol(2, bits=30, rng=1).fast_forward(first).random(8).T + MIDDLE
    np.testing.assert_array_equal(sobol_points(2, 1, first, first + 8), expected)


def test_the_last_block_is_reached_without_the_others_and_is_balanced(monkeypatch):
    monkeypatch.delattr(qmc.Sobol, "fast_forward")
    points = sobol_points(40, 2, 2**30 - 64, 2**30)
    assert (np.sort(np.floor(64 * points), axis=1) == np.arange(64)).all()


def test_scipys_public_interface_would_give_the_same_direction_numbers():
    engine = qmc.Sobol(5, bits=30, rng=3)
    slow = [sobol_sequence._direction(engine, bit) for bit in range(12)]
    np.testing.assert_array_equal(
        np.transpose(slow), sobol_sequence._scrambled(5, 3, 12)[1][:, :12]
    )


def test_more_parameters_than_the_sequence_has_dimensions_are_refused():
    assert MOST_DIMENSIONS == qmc.Sobol.MAXDIM
    experiment = {
        "model": {
            "strata": {"k": [f"k{i}" for i in range(10_601)]},
            "parameters": {"x[k]": 1},
            "outputs": {"y": "sum(x)"},
        },
        "parameters": {"x[k]": {"uniform": [0, 1]}},
        "sobol": {"samples": 8, "groups": {"all": ["x"]}},
    }
    with pytest.raises(sweep.InputError, match=r"sobol: 10,601 parameters vary.* at most 10,600"):
        load_experiment(experiment)
