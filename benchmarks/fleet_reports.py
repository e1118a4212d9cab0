"""A thousand real agents report through Mosquitto, over TLS with their own logins, to `fieldnet collect`.

    python benchmarks/fleet_reports.py [--nodes 1000] [--seconds 60]

Each agent has its own connection and spool, and makes a camera node's messages at the default rates. The collector is
killed half way and started again. At the end the log's lines are checked against what each agent made.
"""

from __future__ import annotations

import argparse
import contextlib
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parent.parent))

from agent.config import NodeConfig
from agent.drivers import Drivers
from agent.messages import Heard, Links, Marker, Position, Sightings
from agent.node import Agent, settle
from fieldnet.collect.credentials import Credentials
from tests.fieldnet.collect.rig import mosquitto, numbers_in_file, process
from validation.log.runlog import RunLog

SIGHTINGS = Sightings(1.5, 4, (Marker(7, 4, 123.45, 2.5, 0.1),))
LINKS = Links(10.0, 20, tuple(Heard(f"s{number:04}", 19, 20, -61.5) for number in range(10)))
POSITION = Position(-0.1998765, -78.5054321, 4.5, 120)


def report(agents: list[Agent], first_s: int, last_s: int) -> None:
    for second in range(first_s, last_s):
        until = time.monotonic() + 1
        for index, agent in enumerate(agents):
            for body, every_s in ((SIGHTINGS, 2), (LINKS, 10), (POSITION, 10)):
                if (second + index) % every_s == 0:
                    agent.spool.add(body, agent.clock())
            agent.step()
        while (left_s := until - time.monotonic()) > 0:
            time.sleep(min(left_s, 0.2))
            for agent in agents:
                agent.pump()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--nodes", type=int, default=1000)
    parser.add_argument("--seconds", type=int, default=60)
    options = parser.parse_args()
    resource.setrlimit(resource.RLIMIT_NOFILE, (resource.getrlimit(resource.RLIMIT_NOFILE)[1],) * 2)
    ids = [f"s{number:04}" for number in range(options.nodes)]
    with contextlib.ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        credentials, log = Credentials.ensure(folder / "secrets"), RunLog.create(folder / "run")
        url, _ = stack.enter_context(mosquitto(folder / "broker", credentials, ids))
        command = [sys.executable, "-m", "fieldnet", "collect", "-o", log.folder, "--broker", url]
        command += ["--secrets", credentials.folder]
        collector = stack.enter_context(process(*command, stderr=subprocess.DEVNULL))
        configs = [NodeConfig(each, url, state_dir=str(folder / "nodes")) for each in ids]
        agents = [Agent(config, Drivers(), secrets=credentials.node(config.node)) for config in configs]
        started = time.monotonic()
        settle(agents, 300)
        joined = time.monotonic()
        report(agents, 0, options.seconds // 2)
        collector.kill()
        stack.enter_context(process(*command, stderr=subprocess.DEVNULL))
        report(agents, options.seconds // 2, options.seconds)
        reported = time.monotonic()
        settle(agents, 300)
        drained = time.monotonic()
        logged = numbers_in_file(log)
    made = sum(agent.spool.made for agent in agents)
    lost = sum(len(set(range(1, agent.spool.made + 1)) - set(logged[agent.boot])) for agent in agents)
    twice = sum(len(numbers) - len(set(numbers)) for numbers in logged.values())
    print(f"{len(agents)} nodes joined in {joined - started:.1f} s")
    print(f"{made} readings in {reported - joined:.0f} s; the last was confirmed {drained - reported:.1f} s later")
    print(f"lost: {lost}; stored twice: {twice}")
    sys.exit(bool(lost or twice))


if __name__ == "__main__":
    main()
