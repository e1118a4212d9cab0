import time

from playwright.sync_api import expect

from tests.fieldnet.survey.test_drum import obey, started
from tests.fieldnet.watch.serving import serving
from tests.validation.render.browser import assert_fits_and_holds_no_markup_of_users

SPY = """
window.buzzes = []; window.tones = [];
navigator.vibrate = (pattern) => buzzes.push(pattern.length);
OscillatorNode.prototype.start = function () { tones.push(this.frequency.value) };
OscillatorNode.prototype.stop = () => {};
"""


def press(page, server):
    """The page's clock then moves only when the test says so."""
    page.add_init_script(SPY)
    page.clock.install(time=0)
    page.goto(server.url)
    page.clock.pause_at(3600)
    page.get_by_role("button", name="The drum is here").click()
    expect(page.locator("#cue")).to_be_in_viewport(ratio=1)


def test_the_page_plays_the_cues_by_sight_sound_and_touch(page, tmp_path):
    field, surveyor = started(tmp_path)
    name = surveyor.next_step().checkpoint.id
    with serving(surveyor) as server:
        press(page, server)
        cues, shown = surveyor.cues(name)[0], ""
        assert_fits_and_holds_no_markup_of_users(page)
        for _ in cues:
            page.clock.run_for(1500)
            shown += "1" if page.locator("#cue b").inner_text() == "WHITE" else "0"
            page.clock.run_for(1500)
        page.clock.run_for(100)
        assert shown == cues
        turns = [cue for number, cue in enumerate(cues) if cues[number - 1 : number] != cue]
        assert page.evaluate("buzzes") == [*(1 if cue == "1" else 3 for cue in turns), 7]
        assert page.evaluate("tones")[:-4] == [
            hertz for cue in turns for hertz in ([1320] if cue == "1" else [440] * 2)
        ]
        expect(page.locator("#cue")).to_be_hidden()
        deadline = time.monotonic() + 60
        while not server.board._confirmed:
            assert time.monotonic() < deadline
            page.wait_for_timeout(50)
        obey(field, surveyor, name)
        field.now += 30
        page.clock.resume()
        expect(page.locator(".result")).to_contain_text("covered")


def test_a_phone_that_sleeps_voids_the_visit(page, tmp_path):
    _, surveyor = started(tmp_path)
    with serving(surveyor) as server:
        press(page, server)
        page.clock.fast_forward(3700)
        expect(page.locator("#cue")).to_be_visible()
        page.clock.fast_forward(3200)
        expect(page.locator("#refused")).to_contain_text("slept")
        page.clock.resume()
        expect(page.locator(".result")).to_contain_text("unmeasured")
