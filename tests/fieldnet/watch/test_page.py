from playwright.sync_api import expect

from tests.fieldnet.survey.yard import CAMERAS, carry, running, states
from tests.fieldnet.watch.serving import serving
from tests.validation.render.browser import assert_fits_and_holds_no_markup_of_users
from tests.validation.render.sample import FORMULA, SCRIPT


def test_a_survey_from_the_page(page, tmp_path):
    with running(tmp_path, size=3, weak=0) as (fleet, surveyor):
        first, second, third = surveyor.route
        with serving(surveyor, token=True) as server:
            page.goto(server.url)
            here, card = page.get_by_role("button", name="The marker is here"), page.locator(".card")
            expect(here).to_be_in_viewport(ratio=1)
            expect(card).to_contain_text(f"{first.checkpoint.id} stop 1 of 3")
            expect(page.locator("#summary")).to_contain_text("3 of 3 nodes reporting")
            assert sorted(page.locator("#fleet tbody th").all_inner_texts()) == CAMERAS
            page.get_by_label("Measured links").uncheck()

            carry(fleet, first)
            here.click()
            expect(card).to_contain_text("8 s to go")
            fleet.advance(8)
            expect(page.locator(".result")).to_contain_text(f"covered. Needs 3, seen by 3: {SCRIPT}, {FORMULA}")
            expect(page.locator(".canvas use[href='#covered']")).to_have_count(1)
            expect(page.locator("#links .state.good")).to_have_count(3)
            expect(page.locator(".canvas path.good")).to_be_hidden()

            page.get_by_text("Skip this stop").click()
            page.get_by_role("button", name=f"Skip {second.checkpoint.id}").click()
            expect(page.locator("#refused")).to_contain_text("with a reason")
            page.get_by_label("The reason for skipping").fill("<i>Bees</i>")
            page.get_by_role("button", name=f"Skip {second.checkpoint.id}").click()
            expect(page.locator(".result")).to_contain_text("<i>Bees</i>")
            expect(card).to_contain_text(third.checkpoint.id)
            assert_fits_and_holds_no_markup_of_users(page)

            page.get_by_role("button", name="Redo").click()
            expect(card).to_contain_text("stop 2 of 3")
            page.get_by_label("Go to another stop").select_option(first.checkpoint.id)
            expect(card).to_contain_text("stop 1 of 3")
        expect(page.locator("#offline")).to_contain_text("No contact")
        assert states(surveyor) == ["covered", "skipped", "pending"]
