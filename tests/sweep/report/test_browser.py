import shutil

import pytest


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
