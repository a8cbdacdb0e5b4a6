import numpy as np
import pytest
from scipy.stats import qmc

from sweep.estimators.sobol import sobol
from tests.textbook_statistics import salib_sobol

# Ishigami's function with a = 7 and b = 0.1.
V1, V2, V13 = (1 + 0.1 * np.pi**4 / 5) ** 2 / 2, 49 / 8, 0.01 * np.pi**8 * (1 / 18 - 1 / 50)
KNOWN = {"S1": np.array([V1, V2, 0]), "ST": np.array([V1 + V13, V2, V13])}
KNOWN = {name: parts / (V1 + V2 + V13) for name, parts in KNOWN.items()}


def ishigami(points):
    """On a Saltelli design with second-order rows: (matrix, sample)."""
    a, b = np.split(np.pi * (2 * points - 1), 2, axis=1)
    swaps = np.eye(3, dtype=bool)
    x = np.array([a, b, *(np.where(s, b, a) for s in swaps), *(np.where(s, a, b) for s in swaps)])
    return np.sin(x[..., 0]) * (1 + 0.1 * x[..., 2] ** 4) + 7 * np.sin(x[..., 1]) ** 2


def on_sequence(count, seed=0):
    return ishigami(qmc.Sobol(6, rng=seed).random(count))


def indices(y):
    return {name: values[0] for name, values in sobol(y[None], 3, seed=0).items()}


@pytest.mark.parametrize("count", [64, 4096])
def test_indices_and_their_intervals_are_salibs(count):
    y = on_sequence(count)
    ours, theirs = indices(y), salib_sobol(y, second_order=True)
    for name, which in {"S1": ..., "ST": ..., "S2": np.triu_indices(3, 1)}.items():
        np.testing.assert_allclose(ours[name][which], theirs[name][which], rtol=0, atol=1e-10)
        half = (ours[f"{name}_high"] - ours[name])[which]
        np.testing.assert_allclose(half, theirs[f"{name}_conf"][which], rtol=0.35)  # two bootstraps
    np.testing.assert_array_equal(ours["S2"], ours["S2"].T)


@pytest.mark.parametrize("design", ["sequence", "random"])
@pytest.mark.parametrize("count", [256, 2048])
@pytest.mark.slow
def test_intervals_cover_the_closed_form(design, count):
    covered = []
    for seed in range(200):
        random = np.random.default_rng(seed).uniform(size=(count, 6))
        found = indices(
            (on_sequence(count, seed) if design == "sequence" else ishigami(random))[:5]
        )
        covered.append(
            [(found[f"{x}_low"] <= k) & (k <= found[f"{x}_high"]) for x, k in KNOWN.items()]
        )
    assert np.mean(covered, axis=0).min() >= 0.9


def test_a_failed_run_takes_its_whole_base_row():
    y = on_sequence(256)
    y[3, :10], y[0, 20:25] = np.nan, np.inf
    ours, theirs = indices(y), salib_sobol(y[:, np.isfinite(y).all(axis=0)], True)
    np.testing.assert_allclose([ours["S1"], ours["ST"]], [theirs["S1"], theirs["ST"]], atol=1e-10)
    assert (ours["used"], ours["failed"], ours["unreliable"]) == (241, 15, True)


@pytest.mark.parametrize("value", [0.0, 0.1, np.nan])
def test_a_constant_or_failed_output_has_nan_indices(value):
    found = indices(np.full((8, 64), value))
    assert all(
        np.isnan(found[name]).all() for name in ("S1", "ST", "S2", "S1_low", "ST_convergence")
    )
    assert found["constant"] == (not np.isnan(value))


@pytest.mark.parametrize(("scale", "offset"), [(1, 1e9), (1e-200, 0), (1e200, 0)])
def test_offset_and_scale_change_nothing(scale, offset):
    y = on_sequence(256)
    plain, moved = indices(y), indices(scale * y + offset)
    for name in ("S1", "ST", "S2", "S1_low", "ST_high"):
        np.testing.assert_allclose(moved[name], plain[name], atol=1e-7)


def test_the_noise_floor_is_passed_by_chance_one_time_in_twenty():
    each = [indices(ishigami(np.random.default_rng(i).uniform(size=(256, 6)))) for i in range(200)]
    passed = np.mean([np.abs(x["S1"]) > x["S1_floor"] for x in each], axis=0)
    assert passed[0] > 0.8
    assert passed[1] > 0.95
    assert 0.01 < passed[2] < 0.1


def test_convergence_gives_the_indices_of_the_first_samples():
    y = on_sequence(512)
    found = indices(y)
    for i, count in enumerate([64, 128, 256, 512]):
        np.testing.assert_allclose(
            found["S1_convergence"][:, i], salib_sobol(y[:, :count], True)["S1"], atol=1e-10
        )


def test_the_samples_needed_do_bring_the_intervals_down():
    needed = int(indices(on_sequence(2048)[:5])["samples_needed"])
    widest = [
        max((x[f"{name}_high"] - x[name]).max() for name in KNOWN)
        for x in (indices(on_sequence(count)[:5]) for count in (needed // 4, needed))
    ]
    assert widest[0] > 0.01 >= widest[1]
