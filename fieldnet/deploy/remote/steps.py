"""The steps that the laptop can ask for."""

from __future__ import annotations

import base64
import errno
import json
import os
import signal
import subprocess
import sys
import time
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

from fieldnet.deploy.remote.health import agent_health, await_agent
from fieldnet.deploy.remote.network import mesh, receive, send
from fieldnet.deploy.remote.release import digests, install, retire
from fieldnet.deploy.remote.service import Refusal, Service, find_service

REBOOT_FLAG = Path("/run/fieldnet-reboot-needed")


def inspect(service: Service) -> dict[str, Any]:
    """What is there. It changes nothing."""
    texts = [service.current / name for name in ("config.json", "mosquitto.conf", "acl")]
    return {
        "home": str(service.home),
        "digests": digests(service),
        "texts": {path.name: path.read_text("utf-8", errors="replace") for path in texts if path.is_file()},
        "running": service.running(),
        "supervised": service.supervised,
        "health": agent_health(service),
        "reboot_needed": REBOOT_FLAG.exists(),
    }


def examine(service: Service) -> list[dict[str, Any]]:
    """The agent's own checks of its drivers."""
    answer = subprocess.run(service.agent_command("selftest"), capture_output=True, timeout=100, **service.as_owner())
    if not answer.stdout:
        raise Refusal(f"the agent cannot start ({_last_line(answer.stderr)})", "Run fieldnet provision, then deploy")
    return list(json.loads(answer.stdout)["checks"])


def ask(service: Service, action: str) -> str:
    """The output of one of the agent's commands, in Base64. It is deflated as it comes: a spool can be large."""
    packer, command = zlib.compressobj(1), service.agent_command(action)
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, **service.as_owner()) as agent:
        assert agent.stdout and agent.stderr
        packed = b"".join(map(packer.compress, agent.stdout)) + packer.flush()
        errors = agent.stderr.read()
    if agent.returncode != 0:
        raise Refusal(f"the agent's {action} command failed ({_last_line(errors)})", "See fieldnet doctor")
    return base64.b64encode(packed).decode()


def start(service: Service) -> None:
    service.start()
    if fault := await_agent(service, None, 60)[1]:
        raise Refusal(fault, "See fieldnet logs")


STEPS: dict[str, Callable[..., Any]] = {
    "inspect": inspect,
    "install": install,
    "retire": retire,
    "start": start,
    "stop": lambda service: service.stop(),
    "log": lambda service, lines: service.log(lines),
    "time": lambda service: time.time(),
    "examine": examine,
    "mesh": mesh,
    "receive": receive,
    "send": send,
    "ask": ask,
}


def answer(step: str, arguments: dict[str, Any]) -> dict[str, Any]:
    signal.signal(signal.SIGHUP, lambda *_: None)  # Finish, and roll back if need be, though the link is gone.
    signal.signal(signal.SIGINT, lambda *_: None)
    os.umask(0o022)
    try:
        if sys.version_info < (3, 11):  # noqa: UP036
            raise Refusal("its Python is older than 3.11", "Flash Raspberry Pi OS Bookworm or later")
        service = find_service(arguments.pop("folder"), arguments.pop("program"))
        return {"result": STEPS[step](service, **arguments)}
    except Refusal as refusal:
        return {"cause": refusal.args[0], "next_step": refusal.args[1]}
    except subprocess.TimeoutExpired as error:
        return {"cause": f"a command hung for {error.timeout:g} s", "next_step": "Reboot it"}
    except OSError as error:
        advice = {
            errno.ENOSPC: "Free some space on its card",
            errno.EROFS: "Its card may be failing: swap in a spare",
            errno.EACCES: "Use sudo, or name a folder that this user owns",
        }
        cause = f"{error.filename or 'its folder'}: {error.strerror}"
        return {"cause": cause, "next_step": advice.get(error.errno or 0, "Check the folder in the inventory")}


def _last_line(output: bytes) -> str:
    return "".join(output.decode(errors="replace").strip().splitlines()[-1:])[:300]
