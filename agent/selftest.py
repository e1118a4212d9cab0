"""What works on this node, and what to do about what does not."""

from __future__ import annotations

import dataclasses
import time
from typing import Any, NamedTuple

from agent.config import NodeConfig, Secrets
from agent.drivers.iw import Cell, parse_link, parse_scan, run_iw

TRIAL_S = 5.0
HOT_C = 80.0
LOW_DISK_MB = 100.0


class Check(NamedTuple):
    name: str
    ok: bool
    detail: str
    advice: str = ""


def trial(config: NodeConfig, secrets: Secrets) -> dict[str, Any]:
    """With no agent running, open the drivers for a few seconds. Nothing is reported to the collector."""
    from agent.drivers.hardware import real_drivers
    from agent.node import Agent
    from agent.service import health_report

    agent = Agent(dataclasses.replace(config, state_dir=None), real_drivers(config), secrets=secrets)
    connection, deadline = agent.uplink.connection, time.monotonic() + TRIAL_S
    while time.monotonic() < deadline:
        agent.sample()
        connection.poll(0.05)
    agent.flush()
    report = health_report(agent)
    connection.close()
    for task in agent.tasks:
        task.guard.close()
    return report


def checks(config: NodeConfig, report: dict[str, Any]) -> list[Check]:
    """From an agent's health report."""
    closer_looks = {"camera": _camera, "radio": _radio, "gps": _gps, "system": _system, "spool": _spool}
    found = []
    for driver in report["drivers"]:
        name, detail = driver["name"], driver["detail"]
        if not driver["ok"]:
            cause, _, advice = detail.rpartition(". ") if ". " in detail else (detail, "", "")
            found.append(Check(name, False, cause, advice or _ADVICE.get(detail, "Read the node's log")))
        else:
            found.append(closer_looks[name](config, report) if name in closer_looks else Check(name, True, "working"))
    return [*found, _broker(config, report)]


_ADVICE = {
    "no fix": "Give the antenna open sky, and wait: a cold start takes minutes",
    "starting": "Try again in a few seconds",
}


def _camera(_: NodeConfig, report: dict[str, Any]) -> Check:
    if report["blank"]:
        return Check("camera", False, "its frames are blank", "Uncover the lens, or wait for light")
    if doubt := report.get("lens_doubt"):
        return Check("camera", False, *doubt.split(". ", 1))
    markers = ", ".join(map(str, report["markers"] or []))
    detail = f"sees marker {markers}" if markers else "takes frames"
    if rate := report.get("frames_per_s"):
        detail += f"; {rate:.2g} frames/s"
    if report["circle_px"]:
        detail += f"; circle_px = {report['circle_px']}"
    return Check("camera", True, detail)


def other_cells(own: Cell | None, scan: list[Cell]) -> list[str]:
    """Cells of the same name with another BSSID, whose nodes cannot hear this one."""
    return [each.bssid for each in scan if own and own.ssid and each.ssid == own.ssid and each.bssid != own.bssid]


def _radio(config: NodeConfig, report: dict[str, Any]) -> Check:
    if config.radio and config.radio.interface and report["bssid"]:
        own = parse_link(run_iw(config.radio.interface, "link"))
        if others := other_cells(own, parse_scan(run_iw(config.radio.interface, "scan", "dump"))):
            detail = f"the cell has split: it is in {report['bssid']}, and {others[0]} is in range"
            return Check("radio", False, detail, "Restart the nodes of the smaller cell, one at a time")
    heard = report["neighbours"]
    if heard is None:
        return Check("radio", True, "sends beacons; its first count of neighbours is not in yet")
    if not heard:
        return Check("radio", False, "hears no neighbour", "Check that another node is on and in range")
    if unanswered := report.get("unanswered"):
        detail = f"hears {', '.join(unanswered[:8])}, but gets no answer by unicast"
        return Check("radio", False, detail, "Check the address and the firewall at both ends, or shorten the link")
    return Check("radio", True, f"hears {len(heard)}: {', '.join(heard[:8])}")


def _gps(_: NodeConfig, report: dict[str, Any]) -> Check:
    position = report["position"]
    return Check(
        "gps", True, "{lat:.6f}, {lon:.6f} within {error_m:.0f} m".format(**position) if position else "has a fix"
    )


def _system(_: NodeConfig, report: dict[str, Any]) -> Check:
    temperature_c, free_mb = report["temperature_c"], report["disk_free_mb"]
    if report["under_voltage"]:
        return Check("system", False, "the voltage is too low", "Use a 2.5 A supply and a short, thick cable")
    if temperature_c is not None and temperature_c >= HOT_C:
        return Check("system", False, f"it is at {temperature_c:.0f} °C, and slows down", "Shade it and let air in")
    if free_mb is not None and free_mb < LOW_DISK_MB:
        return Check("system", False, f"only {free_mb:.0f} MB are free", "Make room on the card")
    return Check("system", True, f"{free_mb or 0:.0f} MB free" + (f", {temperature_c:.0f} °C" if temperature_c else ""))


def _spool(_: NodeConfig, report: dict[str, Any]) -> Check:
    if report["overflow"] and not report["synced"]:
        return Check("spool", False, f"it is full; readings given up: {report['overflow']:,}", "Run `fieldnet collect`")
    return Check("spool", True, f"readings that wait: {report['spooled']:,}")


def _broker(config: NodeConfig, report: dict[str, Any]) -> Check:
    if report["connected"]:
        return Check("broker", True, f"connected to {config.broker}" + (", and collected" if report["synced"] else ""))
    error = report["broker_error"] or f"{config.broker} does not answer"
    if "login" in error or "certificate" in error:
        return Check("broker", False, error, "Deploy again, so that the node and the broker share their secrets")
    return Check("broker", False, error, "Check that the broker runs, and that this node has a route to it")
