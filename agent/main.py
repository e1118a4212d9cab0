"""The zipapp's command line: `python3 agent.pyz COMMAND CONFIG`."""

from __future__ import annotations

import argparse
import dataclasses
import hashlib
import json
import logging
import os
import sys
from pathlib import Path

from agent import state
from agent.config import SECRETS_NAME, NodeConfig, Secrets, load_config, load_secrets
from agent.errors import AgentError, describe

COMMANDS = {
    "run": "report until stopped",
    "health": "print the running agent's state; exit 0 if it runs with this config and has tried each driver",
    "selftest": "check each driver and the broker; exit 0 if all are well",
    "spool": "print the readings that no collector has confirmed",
    "clock": "print the monotonic clock, for timing those readings",
}


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(prog="agent.pyz", description="The fieldnet agent.")
    commands = parser.add_subparsers(dest="command", required=True)
    for name, summary in COMMANDS.items():
        commands.add_parser(name, help=summary).add_argument(
            "config", type=Path, nargs="?" if name == "clock" else None
        )
    options = parser.parse_args(arguments)
    logging.basicConfig(level=logging.INFO, format="%(asctime)s %(message)s")
    _limit_libraries()
    try:
        sys.exit(_dispatch(options.command, options.config))
    except (AgentError, OSError) as error:
        print(f"error: {describe(error)}", file=sys.stderr)
        sys.exit(2)


def _limit_libraries() -> None:
    """Threads of the linear algebra would only cost memory here, and OpenCV's warnings repeat the agent's own."""
    for name, value in {"OPENBLAS_NUM_THREADS": "1", "OPENCV_LOG_LEVEL": "ERROR"}.items():
        os.environ.setdefault(name, value)


def _dispatch(command: str, path: Path) -> int:
    if command == "clock":
        sys.stdout.buffer.write(state.clock_line())
        return 0
    config = load_config(path)
    config = dataclasses.replace(config, state_dir=str(path.absolute().parent / (config.state_dir or "state")))
    digest = hashlib.sha256(path.read_bytes()).hexdigest()
    if command == "spool":
        state.dump_spool(config, sys.stdout.buffer)
        return 0
    if command == "health":
        report = state.ask_health(config) or {"running": False}
        print(json.dumps(report))
        return 0 if report.get("config_sha256") == digest and report["tried"] else 1
    secrets_path = path.with_name(SECRETS_NAME)
    secrets = load_secrets(secrets_path) if secrets_path.exists() else Secrets()
    return _run(config, secrets, digest) if command == "run" else _selftest(config, secrets)


def _run(config: NodeConfig, secrets: Secrets, digest: str) -> int:
    if config.camera:
        from agent.memory import load_opencv_lightly

        load_opencv_lightly(config.camera.width_px * config.camera.height_px)
    from agent.drivers.hardware import real_drivers
    from agent.identity import AboutTask
    from agent.node import Agent
    from agent.service import Service, sole_owner

    folder = Path(config.state_dir or "")
    folder.mkdir(parents=True, exist_ok=True)
    os.chdir(folder)
    with sole_owner(folder):
        agent = Agent(config, real_drivers(config), secrets=secrets, clock_id=state.machine_clock_id())
        agent.tasks.append(AboutTask(agent))
        logging.info("%s started, with %d readings in its spool", config.node, agent.pending)
        code = Service(agent, digest).run()
        logging.info("stopped, with %d readings in its spool", agent.pending)
        os._exit(code)  # A driver that is stuck in native code would block or crash the interpreter's own exit.


def _selftest(config: NodeConfig, secrets: Secrets) -> int:
    from agent.selftest import checks, trial

    found = checks(config, state.ask_health(config) or trial(config, secrets))
    ok = all(check.ok for check in found)
    print(json.dumps({"ok": ok, "checks": [check._asdict() for check in found]}))
    return 0 if ok else 1
