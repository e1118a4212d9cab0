"""How long `fieldnet deploy` takes for 50 hosts. As root: python -m benchmarks.deploy [HOSTS]

Each host is a real sshd on loopback, with sudo. The first is also the base station, with Mosquitto and TLS. Every agent
is started and checked, and sends beacons. None has a camera: all hosts share this machine's cores.
"""

from __future__ import annotations

import json
import subprocess
import sys
import time
from collections import Counter

from tests.fieldnet.deploy.hosts import Lab
from tests.fieldnet.deploy.plans import row_plan
from tests.support import ROOT, free_port


def timed(title: str, lab: Lab, *arguments: str) -> None:
    command = [sys.executable, "-m", "fieldnet", *arguments, "--inventory", str(lab.inventory), "--json"]
    started_s = time.monotonic()
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    elapsed_s = time.monotonic() - started_s
    if done.returncode:
        sys.exit(f"{title} failed:\n{done.stdout}{done.stderr}")
    report = json.loads(done.stdout)
    results = Counter(row.get("result") or row["state"] for row in report.get("nodes") or report["machines"])
    print(f"{title:28}{elapsed_s:5.1f} s   {dict(results)}", flush=True)


def main(count: int) -> None:
    with Lab() as lab:
        names = [f"s{number:03}" for number in range(1, count + 1)]
        nodes = [lab.host(name).entry(name) for name in names]
        base, plan = {"node": names[0], "broker_port": free_port()}, str(lab.desk / "plan.json")
        radio = {"interface": "", "address": "127.255.255.255", "port": free_port(), "interval_s": 5}
        agent = {"camera": False, "gps": False, "radio": radio}
        lab.write_inventory(nodes, base=base, agent=agent)
        row_plan(*names).save(plan)
        timed("trust", lab, "trust", "--yes")
        timed("first deploy", lab, "deploy", plan)
        timed("status", lab, "status")
        timed("deploy with no change", lab, "deploy", plan)
        lab.write_inventory(nodes, base=base, agent=agent | {"spool_mb": 100})
        timed("deploy of a new config", lab, "deploy", plan)


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 50)
