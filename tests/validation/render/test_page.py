import itertools
import math
import subprocess

import pytest
from playwright.sync_api import expect

from planner.request import Node
from tests.support import program
from tests.validation.render.browser import assert_fits_and_holds_no_markup_of_users, pin
from tests.validation.render.sample import FORMULA, QUOTES, SCRIPT, sample_report
from validation.render import write_renderings
from validation.render.compare import comparison_html
from validation.report import NodeResult


@pytest.fixture(scope="module")
def report_url(tmp_path_factory):
    return write_renderings(sample_report(), tmp_path_factory.mktemp("report"))[0].as_uri()


def middle(locator):
    box = locator.bounding_box()
    return box["x"] + box["width"] / 2, box["y"] + box["height"] / 2


def test_the_verdict_and_actions_come_first_and_names_stay_text(page, report_url):
    page.goto(report_url)
    for first in (".simulated", "h1", "#actions ol"):
        expect(page.locator(first)).to_be_in_viewport(ratio=1)
    assert page.locator("h1").inner_text() == "Fail"
    assert page.locator("#actions li").all_inner_texts() == list(sample_report().actions)
    assert {SCRIPT, FORMULA, QUOTES} <= set(page.locator("tbody th").all_inner_texts())
    assert FORMULA in page.locator(".labels text").all_text_contents()
    assert "ab" * 32 in page.locator(".hashes").inner_text()
    assert_fits_and_holds_no_markup_of_users(page)

    def figures(basis):
        return dict(row.split("\n") for row in page.locator(f"#{basis}-figures dl div").all_inner_texts())

    assert figures("measured")["Ground covered, at most"] == "94.9 %"
    assert figures("predicted")["Ground covered as built"] == "80 %"
    assert "Locating error, median" in figures("unmeasured").keys() - figures("measured").keys()


def test_the_map_zooms_switches_layers_and_explains_a_failure(page, report_url):
    page.goto(report_url)

    def apart():
        return math.dist(middle(pin(page, "c001")), middle(pin(page, "c003")))

    page.locator(".canvas").scroll_into_view_if_needed()
    whole, size = apart(), pin(page, "c002").bounding_box()["width"]
    bar = page.locator(".scale span")
    assert whole / bar.bounding_box()["width"] * float(bar.inner_text().split()[0]) == pytest.approx(15, rel=0.03)
    assert middle(pin(page, "c003"))[1] < middle(pin(page, "c001"))[1]  # North is up.
    page.get_by_label("Zoom in").click()
    assert apart() == pytest.approx(2 * whole, rel=0.03)
    assert pin(page, "c002").bounding_box()["width"] < 1.7 * size
    page.get_by_label("Show the whole site").click()
    assert apart() == pytest.approx(whole, rel=0.01)

    page.mouse.click(*middle(pin(page, "c002")))
    expect(page.locator(".about")).to_contain_text(f"Predicted but not seen by {QUOTES}, {FORMULA}")
    expect(page.locator(".canvas .planned-link")).to_be_hidden()
    page.get_by_label("Planned links").check()
    page.locator(".key").get_by_label("Checkpoints").uncheck()
    expect(page.locator(".canvas .planned-link")).to_be_visible()
    expect(pin(page, "c002")).to_be_hidden()

    page.get_by_role("link", name=FORMULA, exact=True).click()
    expect(page.locator(".about")).to_contain_text("9.0 m from the plan")
    page.get_by_role("link", name="gate", exact=True).click()
    assert middle(pin(page, "gate")) == pytest.approx(middle(page.locator(".canvas")), abs=6)


def test_dragging_pans_and_two_fingers_zoom(page, report_url):
    page.goto(report_url)
    page.locator(".canvas").scroll_into_view_if_needed()
    (x, y), before = middle(page.locator(".canvas")), middle(pin(page, "c001"))
    page.mouse.move(x, y)
    page.mouse.down()
    page.mouse.move(x + 40, y + 20, steps=2)
    page.mouse.up()
    assert middle(pin(page, "c001")) == pytest.approx((before[0] + 40, before[1] + 20), abs=1)
    unit, touch = page.evaluate("maps[0].unit"), page.context.new_cdp_session(page)
    for kind, gap in (("touchStart", 30), ("touchMove", 60), ("touchMove", 90)):
        points = [{"x": x - gap, "y": y, "id": 0}, {"x": x + gap, "y": y, "id": 1}]
        touch.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": points})
    page.wait_for_function(f"() => Math.abs(maps[0].unit * 3 / {unit} - 1) < 0.05")


def test_it_prints_the_verdict_first_and_the_label_on_every_page(browser, report_url, tmp_path):
    page = browser.new_page(java_script_enabled=False)
    page.goto(report_url)
    expect(pin(page, "c002")).to_be_visible()
    page.pdf(path=tmp_path / "r.pdf", format="A4")
    text = subprocess.check_output([program("pdftotext"), "-layout", tmp_path / "r.pdf", "-"], text=True)
    sheets = text.rstrip("\f").split("\f")
    assert 1 < len(sheets) <= 4
    assert all("SIMULATED" in sheet for sheet in sheets)
    assert "Fail" in sheets[0] and "What to do next" in sheets[0]
    assert "single point of" in text and "ab" * 24 in text


def test_among_1200_nodes_the_dead_one_stands_out_and_labels_never_overlap(browser, tmp_path):
    report = sample_report(links=[], stops=[], findings=[])
    nodes = [Node(id=f"n{x}-{y}", role="sensor", x=2.25 * x, y=2 * y) for x in range(40) for y in range(30)]
    results = [
        NodeResult(id=n.id, role=n.role, planned_x=n.x, planned_y=n.y, state="dead" if n.id == "n9-9" else "live")
        for n in nodes
    ]
    report = report.model_copy(update={"nodes": results, "plan": report.plan.model_copy(update={"nodes": nodes})})
    page = browser.new_page()
    page.goto(write_renderings(report, tmp_path)[0].as_uri())
    assert page.locator(".labels text").all_text_contents() == ["n9-9"]
    assert pin(page, "n9-9").bounding_box()["width"] > 3 * pin(page, "n9-8").bounding_box()["width"]
    assert page.locator("tbody th").first.inner_text() == "n9-9"
    page.get_by_label("Filter the table of nodes").fill("n20-15")
    page.locator("tbody th:visible a").click()
    boxes = page.eval_on_selector_all(".labels text", "all => all.map(text => text.getBoundingClientRect().toJSON())")
    assert len(boxes) > 30
    for a, b in itertools.combinations(boxes, 2):
        assert min(a["right"], b["right"]) < max(a["left"], b["left"]) or abs(a["top"] - b["top"]) > 10


def test_the_comparison_shows_both_maps(page, tmp_path):
    (tmp_path / "c.html").write_text(
        comparison_html(sample_report(), sample_report(verdict="pass", nodes=sample_report().nodes[:2], links=[]))
    )
    page.goto((tmp_path / "c.html").as_uri())
    assert page.locator("h1").all_inner_texts() == ["Fail", "Pass"]
    assert [page.locator(f"#{name} .canvas use[href='#dead']").count() for name in ("before", "after")] == [1, 0]
    assert_fits_and_holds_no_markup_of_users(page)
