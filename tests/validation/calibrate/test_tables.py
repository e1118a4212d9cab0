"""Users' tables, as they save them."""

import openpyxl
import pytest

from planner.errors import InputError
from planner.support.tables import read_table
from validation.calibrate.sources import load_profile
from validation.calibrate.table import TableOptions

PLAIN = "distance_m,rssi_dbm\n2.5,-50.5\n2.5,-51.5\n12.5,-80\n12.5,\n"
SPOTS = [(2.5, 2, 2, -51), (12.5, 2, 1, -80)]


def load(tmp_path, content, kind="radio", environment=None, **options):
    path = tmp_path / "walk.csv"
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return load_profile(path, kind, TableOptions(**options), environment=environment)


def facts(profile):
    return [(spot.distance_m, spot.trials, spot.hits, spot.rssi_dbm) for spot in profile.spots]


@pytest.mark.parametrize(
    "content",
    [
        PLAIN,
        PLAIN.replace(",", "\t"),
        PLAIN.replace(",", " "),
        PLAIN.replace(",", ";").replace(".", ","),
        "sep=;\r\n" + PLAIN.replace(",", ";").replace("\n", "\r\n"),
        PLAIN.encode("utf-8-sig"),
        PLAIN.replace(",", "\t").encode("utf-16"),
        PLAIN.encode("utf-16-be"),
        ("Café, range test\n" + PLAIN).encode("cp1252"),
        "Range test, 3 May\ndistance by tape\n\n" + PLAIN.replace("\n", "\n,\n\n") + "Measured in light rain\n",
        PLAIN.replace("distance_m,rssi_dbm", " Distance (m) , RSSI [dBm]").replace("-", "−"),
        PLAIN.replace("distance_m,rssi_dbm", "Distance,RSSI\nm,dBm"),
        PLAIN.replace("12.5,\n", "distance_m,rssi_dbm\n12.5\n"),
        'distance_m,rssi_dbm\n"2,5","-50,5"\n"2,5","-51,5"\n"12,5",-80\n"12,5",n/a\n',
        "rssi,distance in cm\n-50.5,250\n-51.5,250\n-80,1 250\n,1250\n",
        "distance,signal\n2.5 m,-50.5 dBm\n250cm,-51.5 dBm\n12.5 m,-80 dBm\n12.5 m,-\n",
        PLAIN.replace("12.5,\n", "12.5,-100\n"),
    ],
)
def test_every_way_of_saving_gives_the_same_spots(tmp_path, content):
    assert facts(load(tmp_path, content)) == SPOTS


def test_a_workbook_is_searched_for_the_sheet_and_the_header(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Notes"])
    sheet = book.create_sheet("Walk")
    for row in (["Range test"], [], ["Distance (m)", "RSSI"], [2.5, -50.5], ["2,5", -51.5], [], [12.5, -80], [12.5]):
        sheet.append([None, *row])
    book.save(path := tmp_path / "walk.xlsx")
    assert facts(load_profile(path, "radio")) == SPOTS

    book.copy_worksheet(sheet)
    book.save(path)
    with pytest.raises(InputError, match="Choose one sheet"):
        load_profile(path, "radio")
    assert facts(load_profile(path, "radio", TableOptions(sheet="Walk Copy"))) == SPOTS


def test_own_names_feet_a_sentinel_and_a_filter(tmp_path):
    table = "tape;level;on\n10;-60;1,0\n10;0;TRUE\n10;0;0\n0;-30;1\n;-40;1\n"
    names = {"distance": "Tape", "rssi": "level"}
    profile = load(tmp_path, table, columns=names, unit="ft", unheard_dbm=0, filters={"on": "1"})
    assert facts(profile) == [(3.048, 2, 1, -60)]
    assert len(profile.notes) == 2


def test_a_spot_counts_by_its_weaker_direction(tmp_path):
    table = "distance_m,from,to,sent,received\n5,a,b,20,20\n5,b,a,20,11\n5,a,c,20,19\n9,a,b,10,2\n9,b,a,20,9\n"
    assert sorted(facts(load(tmp_path, table))) == [(5, 20, 11, None), (5, 20, 19, None), (9, 10, 2, None)]


def test_rows_at_one_distance_are_one_spot_unless_they_are_named(tmp_path):
    rows = "10,9,9,north\n10.1,9,3,south\n"
    assert facts(load(tmp_path, "distance_m,sent,received,remark\n" + rows)) == [(10.05, 18, 12, None)]
    assert len(load(tmp_path, "distance_m,sent,received,spot\n" + rows).spots) == 2


def test_indoor_and_outdoor_rows_are_never_mixed(tmp_path):
    table = "distance_m,sent,received,environment\n5,9,9,Indoors\n5,9,3,outdoor\n"
    with pytest.raises(InputError, match="mixes the environments indoor, outdoor"):
        load(tmp_path, table)
    assert facts(load(tmp_path, table, environment="outdoor")) == [(5, 9, 3, None)]
    with pytest.raises(InputError, match="environment was outdoor, not indoor"):
        load(tmp_path, table.replace("Indoors", "outdoor"), environment="indoor")


def test_a_camera_table_may_have_a_row_for_each_frame(tmp_path):
    profile = load(tmp_path, "distance_m,bearing,detected\n4,90,yes\n4,90,no\n4,-90,1\n", "camera")
    assert [(spot.bearing_deg, spot.trials, spot.hits) for spot in profile.spots] == [(90, 2, 1), (270, 1, 1)]


def test_a_number_that_reads_two_ways_is_refused_until_something_settles_it(tmp_path):
    table = "distance_m;sent;received\n1,250;9;9\n"
    with pytest.raises(InputError, match=r"line 2: '1,250' could be 1250 or 1\.25"):
        load(tmp_path, table)
    assert load(tmp_path, table, decimal=".").spots[0].distance_m == 1250
    assert load(tmp_path, table + "2,5;9;9\n").spots[0].distance_m == 1.25


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "empty"),
        ("distance_m,rssi_dbm\n", "no rows"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "not"),
        (b"PK\x03\x04cut short", "not a readable xlsx"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1", "old or encrypted"),
        ("tape,rssi\n1,-50\n", "no column 'distance' among 'tape', 'rssi'"),
        ("distance,rssi\n1,-50\n", "names no unit"),
        ("distance_m,rssi,RSSI\n1,-50,-60\n", "could be the column"),
        ("distance_m,rssi\n1,-50\nfar,-60\n", "line 3: 'far'"),
        ("distance_m,rssi\n-1,-50\n", "line 2: the distance -1"),
        ("distance_m,rssi\n1,50\n", "--unheard 50"),
        ("distance_m,rssi\n2,5,-50\n", "3 cells under 2 headings"),
        ("distance_m,sent,received\n1,9,10\n", "10 received is more than 9 sent"),
        ("distance_m,sent,received\n1,9,\n", "should be a count"),
        ("distance_m,received\n1,9\n", "no column 'sent'"),
    ],
)
def test_a_bad_table_gets_one_line_with_its_cause(cli, tmp_path, content, message):
    path = tmp_path / "bad.csv"
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    outcome = cli("calibrate", "radio", path)
    assert outcome.code == 2
    assert message in outcome.err and "bad.csv" in outcome.err and outcome.err.count("\n") == 1


def test_text_in_an_unknown_code_page_is_not_guessed(tmp_path):
    (path := tmp_path / "nodes.csv").write_bytes("id,x\nCafé,1\n".encode("cp1252"))
    table = read_table(path, {"id": (), "x": ()})
    assert table.numbers("x").tolist() == [1]
    with pytest.raises(InputError, match=r"line 2: .* is not UTF-8"):
        table.texts("id")
