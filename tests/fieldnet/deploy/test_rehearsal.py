"""The first-fleet page, followed on stock machines. It takes minutes and a 600 MB download, so it runs on request:

FIELDNET_STOCK=/var/tmp/fieldnet-stock pytest tests/fieldnet/deploy/test_rehearsal.py
"""

import os
import re
import time
from pathlib import Path

import pytest

from tests.fieldnet.deploy.guest import ADDRESS, Guest, build_guest
from tests.fieldnet.deploy.hosts import Lab, Laptop, cable
from tests.fieldnet.deploy.machine import Machine, build_stock
from tests.fieldnet.deploy.plans import row_plan
from tests.support import wait_for

pytestmark = [
    pytest.mark.skipif("FIELDNET_STOCK" not in os.environ, reason="set FIELDNET_STOCK to a folder for a stock Debian"),
    pytest.mark.timeout(7200),
]


def join_air(laptop, machine, port):
    cable(laptop, port, machine, "wlan0")
    laptop.sh(f"ip link set {port} master air")


def connect(machine, interface, address):
    profile = f"type ethernet con-name home ifname {interface} ipv4.method manual ipv4.addresses {address}"
    machine.sh(f"nm-online -sq; nmcli connection add {profile}; nmcli connection up home")


def by_name(rows, key):
    return {row["name"]: row[key] for row in rows}


def stock_folder(release):
    folder = Path(os.environ["FIELDNET_STOCK"])
    folder.mkdir(parents=True, exist_ok=True)
    return folder / release


def test_two_bookworm_machines_from_stock_to_a_reporting_fleet():
    stock = stock_folder("bookworm")
    build_stock(stock, "bookworm")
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


def test_a_trixie_machine_from_stock_to_one_cell():
    stock = stock_folder("trixie")
    build_guest(stock)
    with Lab() as lab:
        laptop = lab.keep(Laptop(lab))
        guest = Guest(lab, laptop, stock)
        tables = {"ssh": {"timeout_s": 60}, "base": {"node": "a"}, "mesh": {"country": "gb", "channel": 11}}
        lab.write_inventory([{"id": "a", "host": ADDRESS}], **tables)
        row_plan("a").save(lab.desk / "plan.json")
        laptop.fieldnet("trust", "--yes")

        # A time that no file of the stock system has, so that only the playbook's unit can have kept it.
        guest.sh("date -s '+400 days'")
        [first] = laptop.fieldnet("provision")["machines"]
        assert first["changes"] > 10 and first["reboot_needed"]
        guest.sh("rm -f /var/lib/systemd/timesync/clock")
        before_s = int(guest.sh("date +%s"))
        laptop.fieldnet("fleet", "reboot")
        guest.boot_again()
        assert 0 < int(guest.sh("date +%s")) - before_s < 1800
        assert guest.sh("systemctl is-enabled babeld || true; pgrep -c babeld") == "masked\n1\n"
        assert guest.sh("systemctl is-active fieldnet-mesh fieldnet-rejoin chrony") == "active\n" * 3
        assert guest.sh("systemctl --failed --no-legend") == ""
        assert "unmanaged" in guest.sh("nmcli device show wlan0")
        assert "country GB" in guest.sh("iw reg get")
        wait_for(lambda: "SSID: fieldnet" in guest.sh("iw dev wlan0 link"), "the cell")
        assert by_name(laptop.fieldnet("provision")["machines"], "changes") == {"a": 0}

        outcomes = laptop.fieldnet("deploy", "plan.json", "--health-timeout", "300")["nodes"]
        assert by_name(outcomes, "result") == {"(broker)": "deployed", "a": "deployed"}

        def failed_checks():
            checks = laptop.fieldnet("doctor", "a", code=1)["nodes"][-1]["checks"]
            return {check["name"]: check["detail"] for check in checks if not check["ok"]}

        # There is no camera, no receiver and no other agent to hear.
        wait_for(lambda: failed_checks().keys() == {"camera", "gps", "radio"}, "all else to work", 600)
        assert failed_checks()["gps"] == "gpsd has no receiver"
        assert laptop.fieldnet("collect", "-o", "run", "-i", "inventory.toml", "--duration", "30")["nodes"]["a"] > 0

        def cells():
            return [re.findall(r"Joined IBSS (\S+)", link) for link in guest.on_each_radio("iw dev wlan0 link")]

        def routes():
            return [table.count(" via ") for table in guest.on_each_radio("ip -4 route show proto babel")]

        nodes = [{"id": name, "host": f"192.0.2.{n + 1}", "address": f"10.77.0.{n}"} for n, name in enumerate("abc", 1)]
        lab.write_inventory(nodes, **tables)
        guest.split_cells()
        wait_for(lambda: routes() == [0, 1, 1], "routes within the far cell", 300)
        time.sleep(60)  # Left alone, they stay apart.
        assert cells() == [["02:00:00:00:aa:aa"], ["02:00:00:00:bb:bb"], ["02:00:00:00:bb:bb"]]
        assert failed_checks()["mesh"] == "no route to any other node"

        guest.start_rejoining()
        started_s = time.monotonic()
        wait_for(lambda: routes() == [2, 2, 2], "one mesh", 900)
        print(f"one mesh after {time.monotonic() - started_s:.0f} s")
        own, *others = cells()
        assert own and others == [own, own]
        assert "mesh" not in failed_checks()
