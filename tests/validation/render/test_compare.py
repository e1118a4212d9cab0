import pytest

from tests.validation.field import Field, grid_plan
from tests.validation.render.sample import sample_report
from validation.render.compare import compare


@pytest.fixture(scope="module")
def runs(tmp_path_factory):
    """A run with a dead node, which has its report, and a sound one, which has none yet."""
    folder, broken = tmp_path_factory.mktemp("runs"), Field(grid_plan(), ["dead:n5"]).walk()
    broken.report().save(folder / "before" / "report.json")
    Field(grid_plan()).walk().write(folder / "after")
    return folder / "before", folder / "after"


def test_a_mended_node_shows_as_better_and_the_other_way_round_as_worse(runs, cli):
    forward = cli("compare", *runs, "--json").json
    assert (forward["before"], forward["after"], forward["simulated"]) == ("fail", "pass", True)
    assert [(c["ids"], c["before"], c["after"]) for c in forward["changes"] if c["subject"] == "node"] == [
        (["n5"], "dead", "live")
    ]
    assert {change["trend"] for change in forward["changes"] if change["subject"] == "link"} == {"better"}
    assert "n5" in forward["findings_gone"][0] and not forward["findings_new"]
    assert {"name": "Nodes working", "basis": "measured", "before": "15 of 16", "after": "16 of 16"} in forward[
        "figures"
    ]
    assert cli("compare", *reversed(runs), "--json").json["changes"][0]["trend"] == "worse"


def test_the_text_the_page_and_wrong_files(runs, cli, tmp_path):
    assert cli("compare", *runs, "-o", tmp_path / "c.html").out.startswith("Verdict: fail -> pass (simulated)")
    assert "No longer found" in (tmp_path / "c.html").read_text()
    assert "No figure changed" in cli("compare", runs[0], runs[0] / "report.json").out
    assert ".html" in cli("compare", *runs, "-o", runs[0] / "report.json").err
    grid_plan().save(tmp_path / "plan.json")
    assert "a plan, not a fieldnet report" in cli("compare", runs[0], tmp_path / "plan.json").err
    assert cli("compare", runs[0], tmp_path / "nothing").code == 2


def test_losing_the_evidence_is_no_improvement():
    comparison = compare(Field(grid_plan(), ["radio:0.3"]).walk().report(), Field(grid_plan()).report())
    assert {change.trend for change in comparison.changes} == {"other"}


def test_checkpoints_with_one_id_at_two_places_are_not_compared():
    before, after = Field(grid_plan(), ["sense:0.3"], seed=1).walk(weak=0), Field(grid_plan(), seed=2).walk(weak=0)
    assert not [change for change in compare(before.report(), after.report()).changes if change.subject == "checkpoint"]


def test_unlike_runs_get_a_caution():
    report = sample_report()
    lenient = report.coverage.model_copy(update={"acceptance": 0.5})
    cautions = " ".join(compare(report, sample_report(None, simulated=False, coverage=lenient)).cautions)
    assert all(words in cautions for words in ("first run is simulated", "different sites", "from 0.95 to 0.5"))
    assert compare(report, report).cautions == compare(report, report).changes == ()
