"""Located people on the live page."""

from fieldnet.survey.session import Surveyor
from fieldnet.watch.board import Board
from tests.validation.field import Field, layout
from tests.validation.test_locate import CORNERS, show_people


def test_people_are_on_the_map_where_they_were_last_located_and_only_for_a_while(tmp_path):
    field = Field(layout(CORNERS, k=3, size=(30, 30)))
    show_people(field, [(5, 5)])
    field.now += 5
    show_people(field, [(10, 8), (21, 14)])
    board = Board(Surveyor(field.write(tmp_path).folder, clock=lambda: field.now))
    parts = board.parts()
    layers = parts["layers"]["html"]
    assert layers.count('href="#person"') == 2 and 'data-at="10.0 22.0"' in layers and "Seen by n0, n1, n2" in layers
    assert "People" in parts["legend"]["html"]
    field.now += 30
    assert "person" not in board.parts()["layers"]["html"]
