"""Running the steps of `remote/` on a machine. A transport only has to start Python there and feed it."""

from __future__ import annotations

import json
import subprocess
import sys
from collections.abc import Callable, Sequence
from importlib.resources import files
from typing import Any, NamedTuple, Protocol

from planner.errors import FieldnetError

_PACKAGE = "fieldnet.deploy.remote"
_MODULES = ("service", "health", "release", "network", "steps")  # Each after those that it imports.
_ANSWER = b"\nfieldnet-answer:"

# The request is the last line of the input, since sudo may or may not have consumed a password before it.
LOADER = f"""
import json, sys, types
request = json.loads(sys.stdin.buffer.read().splitlines()[-1])
for name, source in request["modules"]:
    module = sys.modules[name] = types.ModuleType(name)
    exec(compile(source, name, "exec"), module.__dict__)
answer = module.answer(request["step"], request["arguments"])
sys.stdout.write({_ANSWER.decode()!r} + json.dumps(answer) + "\\n")
"""


class HostError(FieldnetError):
    """One machine cannot be reached or refuses a step. The others go on."""


class Reply(NamedTuple):
    code: int
    out: bytes
    err: bytes

    @property
    def last_error(self) -> str:
        lines = self.err.decode(errors="replace").strip().splitlines()
        return lines[-1][:300] if lines else f"exit code {self.code}"


class Transport(Protocol):
    def run_python(self, program: str, stdin: bytes, timeout_s: float) -> Reply: ...


class LocalTransport:
    """This computer, as the present user."""

    def run_python(self, program: str, stdin: bytes, timeout_s: float) -> Reply:
        try:
            done = subprocess.run(
                [sys.executable, "-I", "-c", program], input=stdin, capture_output=True, timeout=timeout_s
            )
        except subprocess.TimeoutExpired as error:
            raise HostError(f"no answer in {timeout_s:g} s", "Try again") from error
        return Reply(done.returncode, done.stdout, done.stderr)


def call(transport: Transport, step: str, *, timeout_s: float = 120, **arguments: Any) -> Any:
    """Run one of `remote.steps.STEPS` on the machine. Secrets travel on standard input, never in a command line."""
    return call_in(_MODULES, transport.run_python, step, timeout_s, arguments)


def call_in(
    names: Sequence[str],
    run_python: Callable[[str, bytes, float], Reply],
    step: str,
    timeout_s: float,
    arguments: dict[str, Any],
) -> Any:
    """Send these modules of `remote/`, and ask the last one's `answer`."""
    modules = [(f"{_PACKAGE}.{name}", files(_PACKAGE).joinpath(f"{name}.py").read_text("utf-8")) for name in names]
    request = json.dumps({"modules": modules, "step": step, "arguments": arguments})
    reply = run_python(LOADER, request.encode() + b"\n", timeout_s)
    try:
        # The login shell's own files may print before the answer, and after it.
        answer = json.loads(reply.out[reply.out.rindex(_ANSWER) + len(_ANSWER) :].partition(b"\n")[0])
    except ValueError as error:
        advice = "Check the link, and that it has Python 3.11 or later (fieldnet provision installs it)"
        raise HostError(f"the {step} step broke off: {reply.last_error}", advice) from error
    if "cause" in answer:
        raise HostError(answer["cause"], answer["next_step"])
    return answer["result"]
