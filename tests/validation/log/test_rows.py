import csv
import json

import pytest

import fieldnet
from agent.messages import Heard, Links, Marker, Position, Sightings
from validation.log.rows import columns
from validation.log.runlog import Reading, RunLog

ODD = '=HYPERLINK("é"),x'


@pytest.fixture
def log(tmp_path):
    log = RunLog.create(tmp_path / "run", simulated=True, started_s=1000)
    links = Links(10.0, 20, (Heard("b", 18, 20, -61.0), Heard(ODD, 3, 20)))
    bodies = [links, Sightings(2.0, 4, (Marker(7, 3, 90.0, 2.5),)), Sightings(2.0, 4)]
    log.append([Reading("a", 1000.5 + seq, 0.01, "m.1", seq, 5.0, body) for seq, body in enumerate(bodies, 1)])
    log.append(
        [Reading("a", 1001.5, 0.01, "m.1", 1, 5.0, links), Reading(ODD, None, 0, "m.2", 1, 5, Position(-1, 2, 3))]
    )
    log.event("note", {"text": "rain"}, 1010)
    return log


def read(path):
    with path.open(encoding="utf-8-sig", newline="") as stream:
        return list(csv.DictReader(stream))


def test_a_row_for_each_observation_once(log):
    first, second = fieldnet.readings(log.folder, "links_heard")
    expected = {"node": "a", "neighbour": "b", "received": 18, "sent": 20, "rssi_dbm": -61, "simulated": True}
    assert first.items() >= (expected | {"time_utc": "1970-01-01T00:16:41.500+00:00", "time_s": 1001.5}).items()
    assert (second["neighbour"], second["rssi_dbm"]) == (ODD, None)
    assert [row["seq"] for row in fieldnet.readings(log, "sightings")] == [2, 3], "a window with nothing in it counts"
    assert [(row["seq"], row["id"]) for row in fieldnet.readings(log, "sightings_markers")] == [(2, 7)]
    [untimed] = fieldnet.readings(log, "position")
    assert [untimed[key] for key in ("time_utc", "time_s", "time_error_s", "error_m")] == [None, None, None, 3]


def test_no_table_has_two_columns_of_one_name():
    assert all(len(set(names)) == len(names) for names in columns().values())


def test_an_unknown_table_is_refused_with_the_known_ones(log):
    with pytest.raises(fieldnet.InputError, match="links_heard"):
        fieldnet.readings(log, "link")


def test_the_csv_keeps_text_as_text_and_numbers_as_numbers(cli, log):
    done = cli("fleet", "export", log.folder, "--json")
    folder = log.folder / "readings"
    assert (done.code, done.json["simulated"]) == (0, True)
    assert {path.stem: len(read(path)) for path in folder.iterdir()} == done.json["rows"]
    assert [row["neighbour"] for row in read(folder / "links_heard.csv")] == ["b", f"'{ODD}"]
    assert [(row["lat"], row["time_s"]) for row in read(folder / "position.csv")] == [("-1.0", "")]
    assert json.loads(read(folder / "events.csv")[0]["data"]) == {"text": "rain"}


def test_an_export_that_breaks_off_leaves_the_earlier_one(cli, log):
    cli("fleet", "export", log.folder)
    before = {path: path.read_bytes() for path in (log.folder / "readings").iterdir()}
    log.path.write_bytes(2 * log.path.read_bytes())
    done = cli("fleet", "export", log.folder)
    assert (done.code, "a second log" in done.err) == (2, True)
    assert {path: path.read_bytes() for path in (log.folder / "readings").iterdir()} == before


@pytest.mark.parametrize(
    ("output", "cause"), [("all.csv", "Name a folder"), ("all.xlsx", "Name a folder"), ("run/log.jsonl", "is a file")]
)
def test_an_output_that_is_no_folder(cli, log, tmp_path, output, cause):
    done = cli("fleet", "export", log.folder, "-o", tmp_path / output)
    assert (done.code, cause in done.err) == (2, True)
