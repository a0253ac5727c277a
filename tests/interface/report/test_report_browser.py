"""Reports in headless Chromium."""

import operator
import os
import shutil

import pandas as pd
import pytest
from instances import random_items
from playwright.sync_api import sync_playwright

import lotwise as lw

BROWSERS = ("chromium", "chromium-browser", "google-chrome", "chrome")
FLAGS = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]
MARKUP = "</script><!--<script>window.ran = 1</script><img src=x onerror='window.ran = 1'>&amp;"


@pytest.fixture(scope="module")
def browser():
    executable = next(filter(None, map(shutil.which, BROWSERS)), None)
    if executable is None:
        pytest.skip("there is no Chromium on PATH")
    root = hasattr(os, "geteuid") and os.geteuid() == 0
    with sync_playwright() as driver:
        yield driver.chromium.launch(
            executable_path=executable, args=FLAGS, chromium_sandbox=not root
        )


@pytest.fixture
def opened(browser, tmp_path):
    """Opens a result's report, and fails on any error and any request beyond the page itself."""
    context, problems, path = browser.new_context(offline=True), [], tmp_path / "report.html"
    context.set_default_timeout(60_000)
    page = context.new_page()
    page.on("pageerror", problems.append)
    page.on("console", lambda message: problems.append(message.text))
    page.on("request", lambda r: r.url.startswith((path.as_uri(), "data:")) or problems.append(r))

    def open_report(result, *args, **options):
        page.goto(lw.write_report(result, path, *args, **options).as_uri())
        return page

    yield open_report
    context.close()
    assert not problems


def column(table, name):
    position = table.locator("th button").all_text_contents().index(name) + 1
    return table.locator(f"tr:not(.remark) td:nth-child({position})").all_text_contents()


@pytest.mark.slow
def test_five_thousand_rows_can_be_searched_sorted_and_paged(opened):
    f = lw.formulation("variable_backorder")
    items = random_items(f, 5000, 2, seed=1)
    items.insert(0, "sku", [f"part-{i}" for i in range(1, 5001)])
    items.loc[3340, "holding_cost"] = 0
    batch = lw.optimize_batch(f, items, method="analytical", details=True)
    page = opened(batch, f)
    table = page.locator(".explorer").last
    assert table.get_by_role("status").inner_text() == "1 to 15 of 5,000"
    assert page.locator("tr").count() < 100

    table.get_by_role("button", name="Next").click()
    assert column(table, "sku")[0] == "part-16"
    for ascending in (True, False):
        table.get_by_role("button", name="cost", exact=True).click()
        expected = batch.sort_values("cost", ascending=ascending)["sku"]
        assert column(table, "sku") == expected[:15].tolist()
    table.get_by_role("button", name="Last").click()
    assert column(table, "cost")[-1] == ""

    table.get_by_label("Search").fill("PART-4999")
    assert column(table, "sku") == ["part-4999"]
    table.get_by_label("Search").fill("no such part")
    assert table.get_by_role("status").inner_text() == "No row matches"
    table.get_by_label("Search").fill("")
    table.get_by_label("status").select_option("invalid")
    table.get_by_label("All columns").check()
    assert column(table, "sku") == ["part-3341"]
    assert "holding_cost" in column(table, "message")[0]

    page.set_viewport_size({"width": 400, "height": 800})
    assert page.evaluate("document.documentElement.scrollWidth") <= 400


@pytest.mark.slow
def test_users_text_stays_text(opened):
    f = lw.formulation("service_level")
    f = f.extend(lambda m: operator.setitem(m.cost_terms, MARKUP, m.Q / 100), name=MARKUP)
    items = pd.DataFrame({MARKUP: [MARKUP] * 20, "demand": [600] * 19 + [MARKUP[:40]]})
    batch = lw.optimize_batch(f, items, f.example, details=True)
    page = opened(batch, f, defaults=f.example, title=MARKUP, sections={MARKUP: items})
    table = page.locator(".explorer").last
    table.get_by_role("button", name="Next").click()
    assert column(table, MARKUP) == [MARKUP] * 5
    assert page.title() == page.locator("h1").inner_text() == MARKUP
    assert MARKUP in page.locator(".bars .label").all_text_contents()
    assert page.locator("img").count() == 0
    assert page.locator("script:not([type])").count() == 1
    assert page.evaluate("window.ran") is None


@pytest.mark.slow
def test_a_solution_shows_its_picture(opened):
    f = lw.formulation("service_level")
    page = opened(lw.optimize(f, f.example))
    assert "2,860.21" in page.locator(".cards").inner_text()  # Chang's example
    assert page.locator("img").evaluate("image => image.naturalWidth") > 300


@pytest.mark.slow
def test_a_validation_run_can_be_narrowed_to_its_errata(opened):
    figures = lw.validate("lead_time_variance")
    table = opened(figures).locator(".explorer").last
    table.get_by_label("verdict").select_option("erratum")
    table.get_by_label("Search").fill("6,291.68")  # Nasri et al., Table 2, one week
    assert set(column(table, "printed")) == {"6,291.68"}
    assert column(table, "ipopt")[0].startswith("6,921.6")
    assert table.locator(".remark").first.text_content().split(". ", 1)[1] in set(figures["note"])


@pytest.mark.slow
def test_a_note_is_written_once_on_a_page_and_found_from_every_row(opened):
    notes = ["One cause.", "One cause.", "Another.", "One cause.", ""]
    figures = pd.DataFrame({"formulation": "f", "verdict": "erratum", "note": notes})
    differing, everything = opened(figures).locator(".explorer").all()
    for table, cited in ((differing, "1,1,1,2,"), (everything, "1,1,2,1,")):
        assert column(table, "note") == cited.split(",")
        written = table.locator(".remark").all_text_contents()
        assert written == ["Note 1. One cause.", "Note 2. Another."]
    everything.get_by_label("Search").fill("cause")
    assert column(everything, "note") == ["1"] * 3
