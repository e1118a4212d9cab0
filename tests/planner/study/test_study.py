import pytest

from planner.study.cases import Case, Measured, Run, cases, load_runs, save_runs
from planner.study.figures import draw_study
from planner.study.run import run_study
from planner.study.summary import rows, verdict
from planner.support.control import Control
from tests.support import FIXTURES

pytestmark = pytest.mark.usefixtures("in_place")


def case(variant, **changes):
    return Case(**{"size": 8, "extent": 0.15, "gamma": 2, "seed": 0, "beta": 1, "variant": variant} | changes)


def test_the_full_study_is_the_papers_sweep():
    sweep = [each for each in cases(full=True) if each.gamma is not None]
    assert len(sweep) == len(set(sweep)) == 2 * 4 * 8 * 5 * 3 * 3  # Sizes, extents, γ, placements, β, methods.
    assert set(cases()) < set(cases(full=True))
    assert {each.variant for each in cases()} == {"smc", "milp", "search", "smc-ncr", "smc-conn"}


def test_a_stopped_study_goes_on_where_it_was(tmp_path):
    wanted = [case("milp"), case("smc"), case("search"), case("smc", extent=0.5, gamma=0)]
    wanted += [case(variant, gamma=None, subarea_cells=5) for variant in ("smc-ncr", "smc-conn")]
    control = Control(say=lambda message: control.stop.set() if message.startswith("[2/") else None)
    first = run_study(tmp_path, wanted, control=control)
    assert [run.case for run in load_runs(tmp_path / "study.json")] == wanted[:2]

    said = []
    runs = run_study(tmp_path, wanted, control=Control(say=said.append))
    assert said[0] == "2 of 6 cases are done already."
    assert len(said) == 5
    assert runs[:2] == first
    assert [run.case for run in runs if not run.measured] == [wanted[3]]
    assert runs[1].measured.nodes <= runs[0].measured.nodes
    pictures = draw_study(runs, tmp_path)
    assert [path.name for path in pictures] == ["redundancy-8.png", "nodes-8.png", "ablations.png"]
    assert all(path.read_bytes().startswith(b"\x89PNG") for path in pictures)


def test_the_command_runs_one_method_and_reports_its_means(cli, tmp_path):
    outcome = cli("study", "-o", tmp_path, "--size", 8, "--method", "milp", "--beta", 2, "--beta", 0.5, "--json")
    assert outcome.json["runs"] == 4 * 4 * 2
    assert [(row["beta"], row["variant"]) for row in outcome.json["means"]] == [(2, "milp"), (0.5, "milp")]
    assert cli("study", "-o", tmp_path, "--method", "greedy").code == 2


def test_a_damaged_results_file_is_refused_and_kept(cli, tmp_path):
    (tmp_path / "study.json").write_text('{"format": "fieldnet-study/1", "runs": [{"ca')
    outcome = cli("study", "-o", tmp_path)
    assert outcome.code == 2
    assert "study.json: not valid JSON" in outcome.err
    assert (tmp_path / "study.json").read_text().endswith('"ca')


def test_means_leave_out_sites_that_some_method_did_not_plan_whole():
    def run(variant, seed, nodes, left_out=0.0):
        figures = dict.fromkeys(Measured.model_fields, 1) | {"nodes": nodes, "left_out_share": left_out}
        return Run(case=case(variant, seed=seed), measured=Measured(**figures))

    runs = [run("smc", 0, 10), run("milp", 0, 14), run("smc", 1, 90), run("milp", 1, 5, left_out=0.4)]
    assert [(row.variant, row.sites, row.nodes) for row in rows(runs)] == [("milp", 1, 14), ("smc", 1, 10)]


def test_overlapping_intervals_make_a_wide_gap_slight():
    assert verdict([1.0, 1.01], [2.0, 2.01]) == "smc"
    assert verdict([0.8, 1.2], [1.8, 2.2]) == "smc slightly"
    assert verdict([2.0], [1.0]) == "milp"


def test_format_1_opens_whole(tmp_path):
    path = FIXTURES / "formats" / "study-1.json"
    planned, refused = runs = load_runs(path)
    assert (planned.case.variant, planned.measured.nodes, refused.measured) == ("smc", 36, None)
    save_runs(runs, tmp_path / "again.json")
    assert (tmp_path / "again.json").read_text() == path.read_text()
