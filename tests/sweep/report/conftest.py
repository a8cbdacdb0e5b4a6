import shutil

import pytest

import sweep

# SIS, in which R0 = beta * contacts / gamma. Every piece of text could be taken for markup.
EXPERIMENT = {
    "title": "Costs $5 <b>or</b> $6 </title><script>document.title = 'lost'</script>",
    "seed": 7,
    "record": ["R0", "prevalence"],
    "model": {
        "note": "A <i>toy</i>, at $x^$.",
        "time_unit": r"$\frac{$",
        "infected": ["I"],
        "parameters": {
            "beta": {"value": 0.3, "unit": "$/<b>$", "about": "=1+1"},
            "gamma": 0.25,
            "contacts": 1,
        },
        "initial": {"S": 0.99, "I": 0.01},
        "equations": {"S": "gamma*I - contacts*beta*S*I", "I": "contacts*beta*S*I - gamma*I"},
        "new_infections": {"I": "contacts*beta*S*I"},
        "outputs": {"prevalence": {"value": "I", "note": "Counts <u>known</u> cases alone."}},
    },
    "time": {"end": 40, "every": 5, "tolerance": 1e-7},
    "parameters": {"beta": {"uniform": [0.1, 0.5]}, "gamma": {"uniform": [0.24, 0.26]}},
    "grid": {"contacts": [0.5, 1, 2]},
    "scenarios": {"=SUM(A1)": {}, "a/b $_$ <b>": {"beta": "0.5*beta"}},
    "lhs": {"samples": 400},
    "sobol": {"samples": 32, "second_order": True},
}


@pytest.fixture(scope="session")
def report_folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("report") / "results"
    sweep.run(EXPERIMENT, out=folder)
    return folder


@pytest.fixture(scope="session")
def reported(report_folder):
    return sweep.open_results(report_folder)


@pytest.fixture(scope="module")
def browser():
    api = pytest.importorskip("playwright.sync_api")
    with api.sync_playwright() as playwright:
        names = (
            "chromium",
            "chromium-browser",
            "google-chrome",
            playwright.chromium.executable_path,
        )
        if not (path := next(filter(None, map(shutil.which, names)), None)):
            pytest.skip("Chromium is not installed")
        yield playwright.chromium.launch(executable_path=path)
