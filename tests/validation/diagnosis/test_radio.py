"""A short range, a busy channel and an odd link each get their true name, or none."""

import itertools

import numpy as np
import pytest

from tests.validation.field import Field, layout
from tests.validation.mesh import Mesh


def row(lengths_m):
    """A chain whose links have these lengths, of 16 to 30 m."""
    xs = [0, *itertools.accumulate(lengths_m)]
    return layout([(x, 5) for x in xs], radio_m=30, size=(xs[-1], 10))


def lossy(lengths_m, shares, **options):
    mesh = Mesh(row(lengths_m), **options)
    mesh.shares = {frozenset((f"n{at}", f"n{at + 1}")): share for at, share in enumerate(shares)}
    return mesh.run(300)


def kinds(mesh):
    return [kind for kind, _ in mesh.found]


@pytest.mark.parametrize("old", ["all", ()])
@pytest.mark.parametrize("seed", range(4))
def test_60_to_90_percent_at_every_length_is_a_busy_channel_and_passes(seed, old):
    mesh = lossy(range(16, 30), np.random.default_rng(seed).uniform(0.6, 0.9, 14), old=old)
    assert (mesh.outcome, mesh.found) == ("marginal", []) and "as on a busy channel" in mesh.detail
    assert any("quieter Wi-Fi channel" in action for action in mesh.report().actions)


@pytest.mark.parametrize("seed", range(3))
def test_60_percent_by_chance_does_not_split_a_chain(seed):
    field = Field(row([17, 19, 21, 23]), seed=seed)
    field.loss = 0.4
    report = field.beacon(120).report()
    assert (report.network.uptime, report.findings) == (1, ())


def test_a_channel_too_busy_to_use_is_named_and_is_no_short_range():
    mesh = lossy([16, 20, 24, 28], [0.4] * 4, old="all")
    assert (mesh.outcome, kinds(mesh)) == ("fail", ["busy"])


def test_a_cut_on_a_busy_channel_is_a_cut():
    assert lossy([16, 20, 24, 26, 28], [0.8, 0, 0.8, 0.7, 0.8]).found == [("cut", ("n1", "n2"))]


@pytest.mark.parametrize("seed", range(3))
def test_a_short_range_is_found_under_loss(seed):
    shares = [*np.random.default_rng(seed).uniform(0.7, 0.9, 8), 0.3, 0, 0, 0, 0, 0]
    (finding,) = lossy(range(16, 30), shares).analysis().findings
    assert finding.kind == "radio" and 18 <= finding.radius_m <= 0.9 * 23


@pytest.mark.parametrize(("last", "radius_m"), [(0.73, 18), (0.71, 16.2)])
def test_the_radius_rests_on_a_link_that_delivers_as_the_short_ones_do(last, radius_m):
    (finding,) = lossy([16, 17, 18, 20, 28, 29], [0.8, 0.8, 0.8, last, 0, 0]).analysis().findings
    assert finding.radius_m == pytest.approx(radius_m)


@pytest.mark.parametrize(("shares", "kind"), [([1, 1, 1, 0], "cut"), ([1, 1, 0, 0], "radio")])
def test_one_long_link_that_is_down_is_a_cut_and_two_are_a_range(shares, kind):
    assert kinds(lossy([16, 18, 27, 29], shares)) == [kind]


def test_one_long_link_that_works_does_not_hide_a_short_range():
    (finding,) = lossy(range(16, 30), [1] * 7 + [0] * 6 + [1]).analysis().findings
    assert (finding.kind, finding.radius_m) == ("radio", pytest.approx(0.9 * 22))


@pytest.mark.parametrize(
    ("short", "long", "found"), [(1, 0.91, []), (1, 0.89, ["radio"]), (0.8, 0.73, []), (0.8, 0.71, ["radio"])]
)
def test_long_links_are_weak_if_they_deliver_a_tenth_less_than_the_short_ones(short, long, found):
    assert kinds(lossy(range(16, 28), [short] * 8 + [long] * 4)) == found


@pytest.mark.parametrize(("good", "found"), [(7, []), (8, ["radio"])])
def test_they_count_if_chance_would_put_them_there_once_in_forty(good, found):
    assert kinds(lossy(range(16, 18 + good), [1] * good + [0.8] * 2)) == found


@pytest.mark.parametrize(("good", "found"), [(8, ["radio"]), (9, [])])
def test_and_if_they_are_a_fifth_of_all(good, found):
    assert kinds(lossy(range(16, 18 + good), [1] * good + [0.8] * 2)) == found


def test_groups_out_of_range_make_cells_but_the_range_is_the_cause():
    mesh = Mesh(row([16, 18, 27, 29]))
    mesh.shares = {frozenset(("n2", "n3")): 0, frozenset(("n3", "n4")): 0}
    mesh.cells = {"n0": "a", "n1": "a", "n2": "a", "n3": "b", "n4": "c"}
    assert kinds(mesh.run(60)) == ["radio"]


@pytest.mark.parametrize(("share", "found"), [(0, ["radio"]), (0.5, ["radio"]), (0.55, [])])
def test_in_a_small_mesh_that_holds_the_two_longest_links_show_a_short_range(share, found):
    mesh = Mesh(layout([(0, 5), (14, 5), (28, 5), (42, 5)]), share=0.8)
    mesh.shares = {frozenset(("n0", "n2")): share, frozenset(("n1", "n3")): share}
    assert kinds(mesh.run(300)) == found
