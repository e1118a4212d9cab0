"""The first-fleet page, followed on two stock machines. It takes minutes and a 200 MB download, so it runs on request:

FIELDNET_STOCK=/var/tmp/fieldnet-stock pytest tests/fieldnet/deploy/test_rehearsal.py
"""

import os
from pathlib import Path

import pytest

from tests.fieldnet.deploy.hosts import Lab, Laptop, cable
from tests.fieldnet.deploy.machine import Machine, build_stock
from tests.fieldnet.deploy.plans import row_plan
from tests.support import wait_for

pytestmark = [
    pytest.mark.skipif("FIELDNET_STOCK" not in os.environ, reason="set FIELDNET_STOCK to a folder for a stock Debian"),
    pytest.mark.timeout(3600),
]


def join_air(laptop, machine, port):
    cable(laptop, port, machine, "wlan0")
    laptop.sh(f"ip link set {port} master air")


def connect(machine, interface, address):
    profile = f"type ethernet con-name home ifname {interface} ipv4.method manual ipv4.addresses {address}"
    machine.sh(f"nm-online -sq; nmcli connection add {profile}; nmcli connection up home")


def by_name(rows, key):
    return {row["name"]: row[key] for row in rows}


def test_from_stock_to_a_reporting_fleet():
    stock = Path(os.environ["FIELDNET_STOCK"])
    build_stock(stock)
    with Lab() as lab:
        # On the bench, the base station is on a cable and the other Pi on the home Wi-Fi.
        laptop, base, far = lab.keep(Laptop(lab)), Machine(lab, "pi1", stock), Machine(lab, "pi2", stock)
        laptop.sh(
            "ip link add air type bridge mcast_snooping 0; ip address add 198.51.100.1/24 dev air; ip link set air up"
        )
        join_air(laptop, base, "radio1")
        join_air(laptop, far, "radio2")
        cable(laptop, "wire", base, "eth0")
        laptop.sh("ip address add 192.0.2.1/30 dev wire")
        connect(base, "eth0", "192.0.2.2/30")
        connect(far, "wlan0", "198.51.100.2/24")
        nodes = [{"id": "a", "host": "192.0.2.2"}, {"id": "b", "host": "198.51.100.2", "gps_device": "/dev/serial0"}]
        lab.write_inventory(nodes, base={"node": "a"}, mesh={"country": "gb", "channel": 11})
        row_plan("a", "b").save(lab.desk / "plan.json")
        laptop.fieldnet("trust", "--yes")

        first = laptop.fieldnet("provision")["machines"]
        assert min(by_name(first, "changes").values()) > 10
        assert by_name(first, "reboot_needed") == {"a": True, "b": True}
        assert "198.51.100.2" in far.sh("ip address show wlan0"), "the link in use was cut"
        assert far.sh("systemctl is-active fieldnet-mesh || true") == "inactive\n"
        assert "10.77.0.1/32" in base.sh("ip address show wlan0")
        calls = base.sh("cat /run/radio-calls").splitlines()
        assert calls.index("iw reg set GB") < calls.index("iw dev wlan0 ibss join fieldnet 2462 fixed-freq")
        assert far.sh("cat /boot/firmware/cmdline.txt") == "console=tty1 rootwait\n"
        assert "[all]\nenable_uart=1" in far.sh("cat /boot/firmware/config.txt")
        assert "[all]\ncamera_auto_detect=1" in base.sh("cat /boot/firmware/config.txt")
        assert by_name(laptop.fieldnet("provision")["machines"], "changes") == {"a": 0, "b": 0}
        laptop.fieldnet("deploy", "plan.json")

        # On site there is no home Wi-Fi: the far Pi is reached through the base station and the mesh alone.
        laptop.fieldnet("provision", "b", "--reboot")
        laptop.sh("ip address flush dev air")
        far.boot_again()
        join_air(laptop, far, "radio3")
        cable(laptop, "bare", far, "eth0")
        wait_for(lambda: "10.77.0.2 via" in base.sh("ip route"), "the mesh")
        wait_for(lambda: "169.254." in far.sh("ip address show eth0"), "an address on a bare cable")
        assert "unmanaged" in far.sh("nmcli device show wlan0")
        wait_for(lambda: "^* 10.77.0.1" in far.sh("chronyc -n sources"), "the base station's time", 200)

        def failed_checks():
            report = laptop.fieldnet("doctor", code=1)["nodes"]
            return [check["name"] for check in report[-1]["checks"] if not check["ok"]]

        wait_for(lambda: failed_checks() == ["camera", "gps"], "all but the missing hardware to work", 300)
        assert far.sh("ps -o user= -p $(systemctl show -P MainPID fieldnet-agent)") == "fieldnet\n"
        assert far.sh("systemctl show -P WatchdogUSec fieldnet-agent") == "1min\n"
        assert any("b started" in line for line in laptop.fieldnet("logs", "b")["lines"])
        assert by_name(laptop.fieldnet("provision")["machines"], "changes") == {"a": 0, "b": 0}

        # A change to the mesh waits for a reboot on both machines, since the mesh carries this very run.
        lab.inventory.write_text(lab.inventory.read_text().replace("channel = 11", "channel = 1"))
        assert by_name(laptop.fieldnet("provision")["machines"], "reboot_needed")["b"]
        assert "2412" not in base.sh("cat /run/radio-calls") + far.sh("cat /run/radio-calls")

        lab.inventory.write_text(lab.inventory.read_text() + '\n[agent.radio]\ninterface = "wlan9"\n')
        outcomes = laptop.fieldnet("deploy", "plan.json", "--health-timeout", "20", code=1)["nodes"]
        assert by_name(outcomes, "result") == {"(broker)": "unchanged", "a": "rolled back", "b": "rolled back"}
        wait_for(lambda: failed_checks() == ["boot", "camera", "gps"], "the earlier release", 300)
