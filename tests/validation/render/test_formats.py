import json
from xml.etree import ElementTree

import pyogrio.raw
import pytest
import shapely

from planner.errors import InputError
from tests.validation.render.sample import FORMULA, GEOREF, QUOTES, SCRIPT, sample_report
from validation.render import FORMATS, render, write_renderings
from validation.report import load_report


@pytest.mark.parametrize("format", FORMATS)
def test_a_rendering_depends_on_report_json_alone(tmp_path, format):
    sample_report().save(tmp_path / "report.json")
    assert render(load_report(tmp_path), format) == render(sample_report(), format)


@pytest.mark.parametrize("format", FORMATS)
def test_only_simulated_evidence_is_labelled_so(format):
    labels = ("(simulated)", '"simulated": true')
    assert any(label in render(sample_report(), format) for label in labels)
    assert not any(label in render(sample_report(simulated=False), format) for label in labels)


def test_no_rendering_in_the_folder_keeps_an_old_verdict(tmp_path):
    write_renderings(sample_report(verdict="pass"), tmp_path, ["junit"])
    written = write_renderings(sample_report(), tmp_path)
    assert [path.name for path in written] == ["report.html", "report.junit.xml"]
    assert 'name="verdict" value="fail"' in written[1].read_text()


def test_an_unknown_format_writes_nothing(tmp_path):
    with pytest.raises(InputError, match="html, junit, geojson, netjson"):
        write_renderings(sample_report(), tmp_path, ["html", "pdf"])
    assert not list(tmp_path.iterdir())


def test_junit_has_a_case_for_each_criterion():
    suite = ElementTree.fromstring(render(sample_report(), "junit")).find("testsuite")
    assert {case.get("name"): case[0].tag for case in suite.iter("testcase")} == {
        "verdict": "failure",
        "coverage": "failure",
        "connectivity": "error",
        "nodes": "skipped",
        "as built": "system-out",
    }
    assert [suite.get(total) for total in ("tests", "failures", "errors", "skipped")] == ["5", "2", "1", "1"]
    assert suite.find("testcase[@name='coverage']/failure").get("message") == f"{SCRIPT} missed? one."


@pytest.mark.parametrize(("verdict", "red"), [("pass", 0), ("fail", 1), ("inconclusive", 1)])
def test_junit_is_green_only_for_a_pass(verdict, red):
    suites = ElementTree.fromstring(render(sample_report(verdict=verdict, criteria=[]), "junit"))
    assert int(suites.get("failures")) + int(suites.get("errors")) == red


def test_gdal_finds_the_geojson_at_the_right_place(tmp_path):
    (path,) = write_renderings(sample_report(), tmp_path, ["geojson"])
    info, _, shapes, columns = pyogrio.raw.read(path, columns=["layer", "name", "basis"])
    fields = dict(zip(info["fields"], columns, strict=True))
    found = {
        (layer, name): index for index, (layer, name) in enumerate(zip(fields["layer"], fields["name"], strict=True))
    }
    for layer, basis, x in (("planned node", "predicted", 40), ("node as built", "measured", 49)):
        point = shapely.from_wkb(shapes[found[layer, FORMULA]])
        assert GEOREF.to_xy(point.x, point.y) == pytest.approx((x, 10), abs=0.01)
        assert fields["basis"][found[layer, FORMULA]] == basis
    assert ("node as built", QUOTES) not in found
    assert fields["basis"][found["checkpoint", "c005"]] == "unmeasured"


def test_geojson_of_a_floor_plan_says_that_it_is_in_metres():
    collection = json.loads(render(sample_report(georef=None), "geojson"))
    assert "Site metres" in collection["crs"]["properties"]["name"]
    assert shapely.geometry.shape(collection["features"][0]["geometry"]).bounds == (0, 0, 90, 60)


def test_netjson_lists_only_links_that_work_both_ways():
    graph = json.loads(render(sample_report(), "netjson"))
    assert graph.keys() >= {"type", "protocol", "version", "metric", "nodes", "links"}
    assert [(link["source"], link["target"], link["cost"]) for link in graph["links"]] == [
        (SCRIPT, FORMULA, 1),
        (SCRIPT, "s4", 2),
    ]
    assert len(graph["nodes"]) == 6
    assert graph["nodes"][0]["properties"]["location"] == pytest.approx({"lat": 60.17, "lng": 24.94}, abs=0.001)
