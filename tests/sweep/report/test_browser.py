import shutil

import pytest

import sweep


@pytest.mark.parametrize("width", [1200, 360])
def test_the_page_stands_alone_and_fits_the_screen(
    browser, report_folder, reported, tmp_path, width
):
    address = shutil.copy(report_folder / "report.html", tmp_path / "sent.html").as_uri()
    page = browser.new_page(viewport={"width": width, "height": 800})
    complaints, requests = [], []
    page.on("console", lambda message: complaints.append(message.text))
    page.on("pageerror", lambda error: complaints.append(error.message))
    page.on("request", lambda request: requests.append(request.url))
    page.goto(address)

    assert complaints == []
    assert [url for url in requests if not url.startswith("data:")] == [address]
    widths = page.evaluate("[...document.images].map(image => image.naturalWidth)")
    assert len(widths) == len(list(report_folder.glob("figures/*.svg"))) > 10
    assert all(widths)
    assert page.evaluate("document.documentElement.scrollWidth") <= width

    numerator, denominator = (x.bounding_box() for x in page.locator("mfrac > *").all()[:2])
    assert numerator["y"] + numerator["height"] <= denominator["y"]

    assert page.title() == page.inner_text("h1") == reported.attrs["title"]
    assert page.locator("head script, main script, u, i, h1 b, td b").count() == 0
    assert "in scenario a/b $_$ <b> has a median" in page.inner_text("#findings")


def test_long_formulas_are_whole_in_print_and_leave_the_parameters_their_room(browser, tmp_path):
    rates = [f"rate_of_kind_{i}" for i in range(12)]
    total = f"({' + '.join(rates)}) / 12"
    model = {
        "parameters": dict.fromkeys(rates, 0.1) | {"mean_rate": total},
        "initial": {"x": 1},
        "equations": {"x": f"-x * mean_rate * {total}"},
    }
    sweep.run({"model": model, "time": {"end": 1}, "elasticities": False}, out=tmp_path / "out")
    page = browser.new_page(viewport={"width": 700, "height": 800})
    page.goto((tmp_path / "out" / "report.html").as_uri())
    hidden = "boxes => boxes.map(box => box.scrollWidth - box.clientWidth)"
    assert page.locator(".scrolls:has(#parameters)").evaluate_all(hidden) == [0]
    assert page.locator(".scrolls:has(.equations)").evaluate_all(hidden)[0] > 0
    page.emulate_media(media="print")
    assert not any(page.locator(".scrolls").evaluate_all(hidden))
    assert total in page.locator(".equations").first.inner_text()
