"""The report in headless Chromium, with the network off."""

import shutil

import pytest
from playwright.sync_api import sync_playwright

from helpers import pronvar
from pronvar.report import adaptation as report
from pronvar.results import AdaptResult, LeftOut, TableRow, WerChange

pytestmark = pytest.mark.needs("chromium")


@pytest.fixture(scope="module")
def browser():
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=shutil.which("chromium"))


@pytest.fixture
def page(browser, exp):
    assert pronvar("report", exp) == 0
    page, faults = browser.new_page(offline=True, viewport={"width": 360, "height": 700}), []
    page.on("pageerror", faults.append)
    page.on("console", lambda message: faults.append(message.text))
    page.on("request", lambda r: r.url.startswith(("file:", "data:")) or faults.append(r.url))
    page.goto((exp / "report.html").as_uri())
    yield page
    page.close()
    assert faults == []


def test_the_verdict_comes_first_and_a_narrow_page_does_not_scroll_sideways(page, exp):
    assert page.inner_text("h1") == "Better. Use learned"
    assert "5.00 points (95% interval 1.00 to 9.00), or 10.0% relative" in page.inner_text(".lead")
    assert page.inner_text("#path") == str(exp / "dict/learned")
    assert page.locator("#plots svg").count() == 4
    assert page.evaluate("document.documentElement.scrollWidth") <= 360
    assert page.locator("#matrix [title='TH recognized as T: 1 of 1']").inner_text() == "100"


def test_long_paths_do_not_widen_the_report_of_adapt(browser):
    wer = WerChange(2031, 49.93, 34.52, 12.9, 18.0, 0.0002)
    levels = [TableRow("as shipped", False, wer, wer), TableRow("acoustic model", True, wer, wer)]
    result = AdaptResult(1, 1, 1, [], {}, levels=levels, remarks=["Left out " + "/folder" * 20])
    page = browser.new_page(viewport={"width": 360, "height": 700})
    page.set_content(report.page(result, [], 0, {}))
    assert page.evaluate("document.documentElement.scrollWidth") <= 360
    figures = page.locator("#levels tr:last-child td:last-child span").all_inner_texts()
    assert figures == ["34.52", "-30.9%", "p = 0.0002"]


def test_a_table_sorts_by_number_both_ways(page):
    ascending = ["lucky", "learned", "baseline", "oracle (cheating)"]
    for expected in ascending, ascending[::-1]:
        page.click("#condition-table button:text-is('test WER')")
        assert page.locator("#condition-table td:first-child").all_inner_texts() == expected


def test_text_sorts_as_text_and_thousands_as_numbers(browser):
    left_out = [LeftOut("1,200", "too short"), LeftOut("30", "a copy"), LeftOut("4", "no sound")]
    page = browser.new_page()
    page.set_content(report.page(AdaptResult(1, 1, 1, left_out, {}), [], 0, {}))
    for heading, expected in ("why", ["30", "4", "1,200"]), ("left out", ["4", "30", "1,200"]):
        page.click(f"#left-out button:text-is('{heading}')")
        assert page.locator("#left-out td:first-child").all_inner_texts() == expected


def test_search_finds_words_and_markup_stays_text(page):
    for query, found in ("ree", ["THREE", "TREE"]), ("</scr", ["</script>"]), ("<unk>", ["<unk>"]):
        page.fill("#search", query)
        assert page.locator("#word-list h3").all_inner_texts() == found
    page.fill("#search", "three")
    for text in "fixed 2: TREE, <unk>", "caused 1: TREE", "collides with TREE", "count 1, tree":
        assert text in page.inner_text("#word-list")
    assert page.locator("#speaker-table td:first-child").all_inner_texts() == ["<b>ann", "bob"]
    assert "1 gain, 1 lose" in page.inner_text("#speakers")


def test_a_clip_plays_to_its_end(page):
    page.fill("#search", "three")
    page.click(".play")
    page.wait_for_function("document.querySelector('audio').ended")
    assert page.evaluate("document.querySelector('audio').duration") == pytest.approx(0.5, abs=0.15)
