"""The report and the front page, from result folders made by hand and from those of the release."""

import json
import os
import re
import shutil
import tarfile
from html import unescape
from pathlib import Path

import numpy as np
import pytest
from saved_results import FORMULA, MARKUP, PATH, save, save_network
from tiny_book import code, prose

from nblib.book import results
from nblib.book.chapter import _entries
from nblib.book.index import write_pages
from nblib.book.pages import html_page
from nblib.book.report import words, write_report
from nblib.estimate import Estimate

BROWSER = os.environ.get("NBLIB_BROWSER") or shutil.which("chromium") or shutil.which("chromium-browser")


def text_of(page):
    body = page.read_text().partition("<body")[2].partition("<script")[0]
    return " ".join(unescape(re.sub(r"<[^>]+>", " ", re.sub(r"<sup>(.*?)</sup>", r"^\1", body))).split())


@pytest.fixture(scope="module")
def out(tmp_path_factory):
    out = tmp_path_factory.mktemp("results")
    save_network(out / "valley")
    save(out / "valley", "lg", status=results.NOT_APPLICABLE, reason="No record is beyond 100 km.")
    save(out / "a-twin", "hv", synthetic=True)
    save(out / "ridgecrest-spectra", "hv")
    write_pages(out, ["valley", "a-twin"])
    return out


def test_findings_give_values_with_their_status_and_what_would_settle_them(out):
    text = text_of(out / "valley" / "report.html")
    assert "R^−2.10 from 6 to 26 km (suspect)" in text
    assert "Q = 83 f^0.90 is assumed (coda Q of the same recordings)" in text
    assert "S-wave Q at 1 Hz Q₀ 83 42 to 166 assumed" in text
    assert f"from 0.50 ({MARKUP}) to 4.0 (XX.S0) times" in text
    assert "0.25 above the catalogue's" in text
    assert re.search(r"suspect Steeper than spreading alone\. What would settle it", text)
    assert "unresolved The spectra end at 6.3 Hz." in text
    assert "Central Europe 400 f^0.42" in text


def test_the_report_leaves_out_what_is_not_about_these_data_and_says_what_has_not_run(out):
    text = text_of(out / "valley" / "report.html")
    assert not re.search(r"thesis|0\.734|b₂|\bnan\b|None", text)
    assert "Not run H/V (hv); Coda; Ground-motion model (region)." in text
    assert "Not applicable. No record is beyond 100 km." in text
    assert "Synthetic" not in text
    assert "Synthetic data." in text_of(out / "a-twin" / "report.html")


def test_names_stay_text_and_nothing_is_fetched(out):
    page = (out / "valley" / "report.html").read_text()
    assert "<img src=x" not in page
    assert all(f"<td>{name}</td>" in page for name in (FORMULA, "NA", "0001"))
    assert all(source.startswith("data:") for source in re.findall(r' src="([^"]*)"', page))


def test_the_front_page_leads_with_real_data_and_its_links_lead_somewhere(out):
    page = (out / "index.html").read_text()
    assert re.findall("<h2>(.*?)</h2>", page) == ["ridgecrest-spectra", "valley", "a-twin"]
    assert "Q = 83 f^0.90 is assumed" in text_of(out / "index.html")
    links = re.findall(r'<(?:a [^>]*href|img src)="([^"]+)"', page)
    assert {"valley/report.html", "valley/report_map.png"} <= set(links)
    assert all((out / link).is_file() for link in links)


def test_chapters_that_rest_on_different_paths_are_pointed_out(tmp_path):
    save(tmp_path, "faulting", path=_entries(PATH))
    save(tmp_path, "region", path=_entries(PATH | {"q0": Estimate.fixed(200, "by choice")}))
    assert "region used another" in text_of(write_report(tmp_path))


def test_a_report_of_someone_elses_is_left_alone(tmp_path):
    save(tmp_path, "hv")
    (tmp_path / "report.html").write_text("mine")
    assert write_report(tmp_path) is None
    assert (tmp_path / "report.html").read_text() == "mine"


def test_a_results_folder_of_the_release_gets_a_report(tmp_path):
    with tarfile.open(Path(__file__).parent / "stored" / "results-0.1.0.tar.xz") as files:
        files.extractall(tmp_path, filter="data")
    summary = next(tmp_path.rglob("grsn/path/summary.json"))
    text = text_of(write_report(summary.parents[1]))
    assert f"S-wave Q is {json.loads(summary.read_text())['estimates']['q0']['value']:.0f} f^" in text
    assert "saved by nblib 0.1" in text
    assert not re.search("Madrid|Mississippi|embayment|thesis|Caribbean", text)


def test_lessons_link_to_their_neighbours_whenever_those_were_run(tmp_path):
    cells = [prose("# A lesson"), code("x = 1"), code("keep(x)", "bookkeeping")]
    for cell in cells[1:]:
        cell.execution_count = 1
    lesson = html_page(type("Notebook", (), {"cells": cells}), results.new_summary("hv", ""), tmp_path)
    assert re.findall(r'<details class="code"( open)?>', lesson) == [" open", ""]
    for chapter in ("hv", "region", "records"):
        save(tmp_path / "valley", chapter)
        (tmp_path / "valley" / chapter / f"{chapter}.html").write_text(lesson)
        write_pages(tmp_path, [])
    links = re.findall(
        r'rel="(prev|next)" href="../../valley/(\w+)/', (tmp_path / "valley/hv/hv.html").read_text()
    )
    assert links == [("prev", "records"), ("next", "region")] * 2


@pytest.mark.parametrize(
    ("value", "decimals", "shown"),
    [
        (1234.5, None, "1,230"),
        (0.0456, None, "0.046"),
        (-0.001, 2, "0.00"),
        (-1.5, 1, "−1.5"),
        (np.inf, 1, ""),
    ],
)
def test_numbers(value, decimals, shown):
    assert words.number(value, decimals) == shown


@pytest.mark.skipif(not BROWSER, reason="needs Chromium on the path, or NBLIB_BROWSER")
def test_a_large_network_is_small_fits_a_phone_and_sorts_by_number(tmp_path):
    playwright = pytest.importorskip("playwright.sync_api")
    save_network(tmp_path, event_count=1000, station_count=600)
    report = write_report(tmp_path)
    assert report.stat().st_size < 2e6
    with playwright.sync_playwright() as driver:
        page = driver.chromium.launch(executable_path=BROWSER).new_page(
            viewport={"width": 375, "height": 700}
        )
        page.goto(report.as_uri())
        assert page.evaluate("document.documentElement.scrollWidth") <= 375
        for expected in ("9.0", "1,200"):
            page.locator("button", has_text="Δσ").click()
            assert page.locator(".sortable tbody tr").first.locator("td").last.inner_text() == expected


def test_implausible_numbers_are_questioned_though_no_chapter_marked_them(tmp_path):
    sites = {"station": list("ABCD"), "frequency_hz": 5.0, "log10_site": [0.4, 0.5, 0.6, -1.5]}
    q = {"frequency_hz": [1, 4, 8], "q": [900, 300, 400], "q_low": [50, 200, 300], "q_high": [None, 500, 600]}
    path = {"b1": Estimate(1.0, 0.7, 1.3), "q0": Estimate(155, 59, 2340), "q_exponent": Estimate(0.5)}
    save(tmp_path, "path", path, {"sites": sites, "q": q})
    sources = {"stress_drop_bar": Estimate(1.4), "kappa_s": Estimate(0.004), "reference_vs30_m_s": 620.0}
    sources["ratio_corner_factor"] = Estimate(1.62, 1.27, 2.01)
    save(tmp_path, "faulting", sources | {"mw_minus_catalogue": Estimate(-0.63)})
    doubts = text_of(write_report(tmp_path)).split("What to distrust")[2]
    for expected in ("D (0.032)", "59 to 2,340", "only from 4 Hz up", "1.4 bar", "of hard rock", "by 0.63"):
        assert expected in doubts
    assert "4.3 times as large" in doubts


@pytest.mark.parametrize(
    ("q0", "is_questioned"),
    [
        (Estimate.assumed(292, "coda Q", 146, 584), True),
        (Estimate(400, 300, 500), True),
        (Estimate(292, 146, 584), False),
        (Estimate.assumed(200, "coda Q", 100, 400), False),
    ],
)
def test_a_direct_wave_that_loses_less_than_is_absorbed_is_questioned(tmp_path, q0, is_questioned):
    save(tmp_path, "path", {"b1": Estimate(1.0), "q0": q0, "q_exponent": Estimate(0.5)})
    absorption = {"intrinsic_q0": Estimate(110, 93, 136), "intrinsic_q0_by_windows": Estimate(110, 92, 234)}
    save(tmp_path, "coda", absorption)
    assert ("S-wave Q above intrinsic Q" in text_of(write_report(tmp_path))) == is_questioned
