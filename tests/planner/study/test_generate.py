import pytest

from planner.readers import read_site
from planner.study.generate import generate_cells
from tests.support import ROOT, shared


def gamma_of(cells):
    spots = {(row, column) for row, line in enumerate(cells) for column, taken in enumerate(line) if taken}
    return sum(max(abs(a - c), abs(b - d)) == 1 for a, b in spots for c, d in spots) / len(spots)


@pytest.mark.parametrize(("extent", "gamma"), [(0.05, 0), (0.25, 0), (0.15, 2.5), (0.15, 6), (0.5, 2), (0.5, 7)])
def test_a_site_has_the_asked_extent_and_gamma(extent, gamma):
    cells = generate_cells(30, 20, extent, gamma)
    assert cells.shape == (20, 30)
    assert cells.sum() == round(600 * extent)
    assert gamma_of(cells) == pytest.approx(gamma, abs=0.05)


def test_one_seed_gives_one_site():
    first, again, other = (generate_cells(12, 12, 0.2, 3, seed).tolist() for seed in (1, 1, 2))
    assert first == again != other


def test_info_reads_back_what_generate_wrote(cli, tmp_path):
    path = tmp_path / "made.map"
    assert cli("site", "generate", "-o", path, "--size", "30x20", "--extent", 0.2, "--gamma", 4).code == 0
    assert read_site(path).ground.area == 480
    info = cli("site", "info", path, "--sense", 6, "--radio", 12, "--json").json
    assert (info["columns"], info["rows"], info["open_cells"], info["extent"]) == (30, 20, 480, 0.2)
    assert (info["gamma"], info["beta"], info["method"]) == (4, 2, "milp")
    assert "milp at any β" in cli("site", "info", path).out


def test_info_takes_beta_and_the_cell_from_a_mission(cli):
    info = cli("site", "info", ROOT / "examples" / "camera-and-microphone" / "mission.toml", "--json").json
    assert (info["cell_m"], info["beta"], info["left_out_share"]) == (2, 1.25, 0)


def test_info_agrees_with_the_name_of_a_public_grid(cli):
    info = cli("site", "info", shared("sites/grid50_e25_g5.map"), "--json").json
    assert (info["extent"], round(info["gamma"]), info["milp_needs_hierarchy"]) == (0.25, 5, True)


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["--extent", 0.5, "--gamma", 0], "Give a --gamma from about 1.9 to 7.2"),
        (["--extent", 15], "a share from 0 to 1"),
        (["--extent", "nan"], "should be a share"),
        (["--gamma", 9], "between 0 and 8"),
        (["--size", "big"], "not a number of cells"),
        (["--size", 100_000], "1 to 256 cells a side"),
    ],
)
def test_impossible_sites_are_refused_and_nothing_is_written(cli, tmp_path, flags, cause):
    outcome = cli("site", "generate", "-o", tmp_path / "made.map", *flags)
    assert outcome.code == 2
    assert cause in outcome.err
    assert not list(tmp_path.iterdir())
