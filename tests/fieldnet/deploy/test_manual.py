"""docs/guides/first-fleet.md is the test: its own commands, over real sshd, Mosquitto, gpsd and babeld."""

import re
import time

import networkx as nx
import pytest

from agent.messages import Health, Probes
from fieldnet.survey.session import Surveyor
from planner.plan import load_plan
from tests.fieldnet.deploy.manual import PAGE, StockPis, Terminal, edit, steps
from tests.fieldnet.deploy.test_testbed import await_reports
from validation.log.runlog import RunLog
from validation.report import load_report

NEED_THE_INTERNET = ("python3 -m venv", ". .venv/bin/activate", "pip install", "fieldnet model fetch")


class Reader:
    """Types each command as it stands. A method named after one plays what the page says around it."""

    def __init__(self, lab):
        self.lab, self.terminal, self.verdicts = lab, Terminal(lab), []

    def follow(self, kind, text):
        if kind == "toml":
            edit(self.terminal.folder / "inventory.toml", text)
        elif text.startswith("cd "):
            self.terminal.folder /= text.removeprefix("cd ")
        elif not text.startswith(NEED_THE_INTERNET):
            _, command, *rest = text.split()
            getattr(self, "_".join([command, *rest[:1]]), getattr(self, command, self.terminal.run))(text)

    @property
    def run(self):
        return self.terminal.folder / "day1"

    def trust(self, line):
        self.pis = StockPis(self.lab, load_plan(self.terminal.folder / "plan.json"))
        self.terminal.laptop = self.pis.laptop
        assert len(self.pis.hosts) == 5
        self.terminal.run(line, "y\n")

    def provision(self, line):
        assert self.terminal.run(line).count("reboots in") == 5
        self.pis.reboot_into_the_mesh(self.terminal.folder / "inventory.toml")

    def doctor(self, line):
        assert set(re.findall(r"FAIL +(\w+)", self.terminal.run(line, code=1))) - {"gps"} == {"boot"}

    def collect(self, line):
        self.collector = self.terminal.start(line)
        await_reports(RunLog(self.run), Health, 1, 0, self.pis.hosts)

    def survey_day1(self, line):
        surveyor = Surveyor(self.run)
        first = surveyor.next_step().checkpoint
        self.pis.show([first.model_copy(update={"marker": surveyor.marker})])
        self.terminal.run(line, "\nquit\n")
        surveyor.refresh()
        assert surveyor.live.stop(first.id).visits == 1 and surveyor.live.viewers(surveyor.marker, 0)

    def survey_place(self, line):
        self.pis.show([step.checkpoint for step in Surveyor(self.run).to_do()])
        self.terminal.run(line)
        self.pis.show([])

    def validate(self, line):
        self.terminal.run(line)
        self.verdicts.append(load_report(self.run).verdict)

        mesh = nx.Graph(self.pis.links)
        a, b = sorted(next(nx.bridges(mesh)))
        mesh.remove_edge(a, b)
        self.pis.drop_unicast(a, b)
        near = nx.node_connected_component(mesh, self.pis.base)
        for reports in (3, *[1] * 9):  # It is inconclusive until the loss fills the slots that are judged.
            await_reports(RunLog(self.run), Probes, reports, time.time(), near)
            said = self.terminal.run(line, code=None)
            if load_report(self.run).verdict != "inconclusive":
                break
        self.verdicts.append(load_report(self.run).verdict)
        assert re.search(f"unicast.*{a}–{b}", said), said
        self.pis.drop_unicast(a, b, dropped=False)
        self.pis.await_routes()

    def fleet_poweroff(self, line):
        assert "from 5 nodes" in self.terminal.interrupt(self.collector)
        self.terminal.run(line, "y\n")
        assert (self.lab.folder / "timers").read_text().count("poweroff") == 5


@pytest.mark.timeout(900)
def test_the_page_leads_to_a_pass_and_a_link_without_unicast_spoils_it(lab):
    reader = Reader(lab)
    for kind, text in steps():
        reader.follow(kind, text)
    assert reader.verdicts == ["pass", "fail"]


def test_the_page_has_no_command_that_the_test_would_miss():
    assert not re.search(r"^ {4}(fieldnet|pip|cd) ", PAGE, re.MULTILINE)
    assert {kind for kind, _ in steps()} == {"sh", "toml"}
