"""Two tabs type into the same line, in a real browser, on a synthetic page."""

import re
import sqlite3
from contextlib import closing

import pytest
from browser import Tab, chromium, serving
from conftest import until

import inkstream
from inkstream.app.workspace import call_to_open
from inkstream.synthetic.pages import write_page

THEIRS = "please pay the bearer at once"


@pytest.fixture(scope="module")
def browser():
    with chromium() as browser:
        yield browser


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("tabs") / "letters"


@pytest.fixture(scope="module")
def first(browser, folder):
    """A tab that shows the page."""
    texts = ["Dear Mr Backhouse", "two hundred and six pounds", "please pay the bearer"]
    scan = write_page(folder.with_name("letter.xml"), texts, writer=1).with_suffix(".png")
    with serving(call_to_open(folder)) as (address, _):
        tab = Tab(browser, address, ".empty:visible")
        tab.page.select_option("#language", "en")
        with tab.page.expect_file_chooser() as choosing:
            tab.page.click("text=Add scans")
        choosing.value.set_files(scan)
        tab.page.click(".card:has-text('checked')", timeout=120_000)
        tab.page.wait_for_selector(".field.present")
        yield tab
        tab.page.close()


@pytest.fixture
def late(browser, first):
    """A second tab, which has not heard that the first has changed the last line. There, Enter leaves the cursor."""
    first.page.reload()
    first.page.click("#text textarea >> nth=-1")
    first.enter("please pay")
    tab = Tab(browser, first.page.url, ".field.present")
    tab.page.click("#text textarea >> nth=-1")
    tab.stop_polling()
    first.enter(THEIRS)
    yield tab
    tab.page.close()


def shown(tab):
    return tab.page.input_value("#text textarea >> nth=-1")


def stored(folder):
    return next(inkstream.Collection(folder).pages()).lines[-1].text


def is_listed(folder, text):
    with closing(sqlite3.connect(folder / "collection.db")) as database:
        return (text,) in database.execute("select text from corrections").fetchall()


def refused(tab, text):
    tab.page.wait_for_selector(f"#refused bdi:text-is('{text}')")
    tab.settle()


def dispute(tab):
    """Its draft is refused, and then it hears of the other tab's change."""
    tab.type("mine")
    refused(tab, "mine")
    with tab.page.expect_response(re.compile(r"/api/pages/\w+\?")):
        tab.page.unroute("**/api/status*")
    tab.settle()


def test_a_refusal_does_not_take_the_text_away_while_it_is_typed(late, folder):
    late.type("some")
    refused(late, "some")
    late.page.keyboard.type("thing else")
    assert shown(late) == "something else"
    refused(late, "something else")
    assert late.page.locator("#refused p").count() == 1
    assert late.page.inner_text("#saved") == "Not saved"
    assert THEIRS in late.page.inner_text("#refused")
    assert stored(folder) == THEIRS
    assert is_listed(folder, "something else")

    late.press("Alt+Shift+u")
    assert shown(late) == stored(folder) == THEIRS
    assert late.page.inner_text("#refused") == ""


def test_what_is_typed_while_a_refusal_is_on_its_way_is_listed_too(late, folder):
    held = []
    late.page.route("**/text", lambda route: held.append(route), times=1)
    late.type("another")
    until(lambda: late.page.evaluate("true") and held)  # Playwright calls back only while it is being called
    late.page.keyboard.type(" text")
    late.page.keyboard.press("Enter")
    held[0].continue_()
    refused(late, "another text")
    assert is_listed(folder, "another text")
    assert shown(late) == stored(folder) == THEIRS

    late.press("Alt+u")
    assert shown(late) == stored(folder) == "another text"


def test_a_line_that_was_emptied_too_late_stays_empty_for_the_next_keys(late, folder):
    late.press("Control+a", "Delete")
    late.page.wait_for_selector("#refused p")
    late.settle()
    late.page.keyboard.type("anew")
    refused(late, "anew")
    assert stored(folder) == THEIRS

    late.press("Alt+u")
    assert shown(late) == stored(folder) == "anew"
    late.enter("anew, and more")
    assert stored(folder) == "anew, and more"
    assert late.page.inner_text("#refused") == ""


def test_a_text_that_was_never_shown_is_not_replaced(first, late, folder):
    dispute(late)
    late.press("Alt+x")
    assert "use or discard your text" in late.page.inner_text("#message")
    first.enter("a third text")
    late.press("Alt+u")
    assert (shown(late), stored(folder)) == ("mine", "a third text")
    assert "a third text" in late.page.inner_text("#refused")
    late.press("Alt+u")
    assert stored(folder) == "mine"


def test_a_draft_that_is_discarded_with_no_server_gives_way_later(late, folder):
    dispute(late)
    late.page.route("**/api/**", lambda route: route.abort())
    late.press("Alt+Shift+u")
    late.page.unroute("**/api/**")
    until(lambda: shown(late) == THEIRS, 30)
    assert stored(folder) == THEIRS


def test_both_texts_outlive_two_tabs_that_were_closed_with_no_server(browser, first, folder):
    with closing(browser.new_context()) as window:  # whose tabs share their storage
        window.route("**/text", lambda route: route.abort())
        pages = {text: window.new_page() for text in ("one text", "the other")}
        for page in pages.values():
            page.goto(first.page.url)
            page.wait_for_selector(".field.present")
        for text, page in pages.items():
            page.fill("#text textarea >> nth=-1", text)
            page.close()
        window.unroute("**/text")
        page = window.new_page()
        page.goto(first.page.url)
        page.wait_for_selector(".field.present")
        assert {stored(folder), *page.locator("#refused bdi").all_inner_texts()} == set(pages)
