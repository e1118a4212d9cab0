import re

import pytest

from tests.validation.field import Field, chain_plan, grid_plan
from tests.validation.render.sample import FORMULA, SCRIPT, sample_report
from validation.render import FORMATS, render
from validation.render.drawing import LEGEND
from validation.render.layers import cut_off, links_that_matter, report_map
from validation.render.templating import TEMPLATES
from validation.report import Link


def labels(report, style):
    return {pin.key for layer in report_map(report).layers for pin in layer.pins if pin.style == style}


def test_the_map_marks_where_coverage_failed():
    report = Field(grid_plan(), ["sense:0.6"]).walk().report()
    missed = {f"stop:{stop.checkpoint.id}" for stop in report.stops if len(stop.seen_by) < 3}
    assert missed and labels(report, "missed") == missed


def test_the_map_marks_where_the_network_is_cut():
    field = Field(chain_plan(base="n4"))
    field.cut = {("n2", "n3"), ("n3", "n2")}
    report = field.walk().report()
    assert labels(report, "cut-off") == {"node:n0", "node:n1", "node:n2"}
    assert '<path class="down" d="M50 5 70 5"/>' in render(report)


@pytest.mark.parametrize("format", FORMATS)
def test_a_run_with_no_evidence_renders_and_claims_nothing(format):
    report = Field(grid_plan()).report()
    text = render(report, format)
    assert cut_off(report) == set()
    assert 'class="state good"' not in text and 'class="band"' not in text
    assert {"html": "<h1>Inconclusive", "junit": "<error", "geojson": "inconclusive", "netjson": '"links": []'}[
        format
    ] in text


def test_a_poor_link_outside_the_plan_is_drawn_only_if_the_network_needs_it():
    def link(a, b, state):
        return Link(a=a, b=b, planned=False, state=state, distance_m=1)

    links = [link("a", "b", "good"), link("b", "c", "good"), link("a", "c", "marginal"), link("c", "d", "marginal")]
    assert links_that_matter([*links, link("b", "d", "one_way")]) == [links[0], links[1], links[3]]


def test_a_place_that_was_not_measured_has_its_own_symbol():
    report = sample_report()
    assert labels(report, "sensor") == {f"node:{SCRIPT}"}
    assert labels(report, "misplaced") == {f"node:{FORMULA}"}
    assert labels(report, "unplaced-relay") == {"node:r1"}


def test_every_style_is_drawn_and_link_states_differ_without_colour():
    styles = dict(re.findall(r"^\.map path\.([\w-]+) \{(.*)\}", (TEMPLATES / "map.css").read_text(), re.MULTILINE))
    symbols = re.findall(r'<g id="([\w-]+)"', (TEMPLATES / "symbols.html").read_text())
    assert LEGEND.keys() <= {*styles, *symbols}
    lines = ["good", "marginal", "one_way", "down", "unmeasured-link", "planned-link"]
    assert len({tuple(re.findall(r"dasharray: ([^;]+)", styles[name])) for name in lines}) == len(lines)
