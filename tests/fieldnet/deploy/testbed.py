"""A host for each node of a plan, each in its own network namespace, and a laptop that is cabled to the first.

Each host has a real sshd, gpsd replaying NMEA, and babeld with the playbook's settings. Their wlan0s meet on a bridge,
where nftables passes frames only between hosts in radio range. Each camera replays a drawn frame.
"""

import functools
import itertools
import math
import operator
import time

import cv2
import jinja2
import numpy as np

from agent.config import CameraConfig
from agent.drivers.markers import marker_cells
from agent.lens import Lens
from fieldnet.deploy.fleet import Fleet
from fieldnet.deploy.provision import host_variables
from fieldnet.resources import bundled
from tests.fieldnet.deploy.hosts import Box, Laptop, cable
from tests.support import program, wait_for

FRAME_PX = 800
CELL_PX = 4
AIR = """
table bridge air {
    set in_range { type ifname . ifname; }
    set no_unicast { type ifname . ifname; }
    chain forward {
        type filter hook forward priority 0; policy drop;
        iifname . oifname @no_unicast ether daddr & 01:00:00:00:00:00 == 00:00:00:00:00:00 drop
        iifname . oifname @in_range accept
    }
}
"""


def role_template(name, variables):
    folder = jinja2.FileSystemLoader(bundled("ansible") / "roles/fieldnet/templates")
    templates = jinja2.Environment(loader=folder, undefined=jinja2.StrictUndefined, trim_blocks=True)
    return templates.get_template(f"{name}.j2").render(variables) + "\n"


def nmea_log(lon, lat, seconds=900):
    """A receiver that stands still, north of the equator."""
    east = f"{int(abs(lon)):03}{abs(lon) % 1 * 60:08.5f},{'W' if lon < 0 else 'E'}"
    place = f"{int(lat):02}{lat % 1 * 60:08.5f},N,{east}"
    sentences = []
    for second in range(seconds):
        moment = time.gmtime(time.time() + second)
        clock, date = time.strftime("%H%M%S.00", moment), time.strftime("%d%m%y", moment)
        sentences += [
            f"GPGGA,{clock},{place},1,09,0.9,410.0,M,47.0,M,,",
            "GPGSA,A,3,02,05,07,09,13,15,20,28,30,,,,1.6,0.9,1.3",
            f"GPRMC,{clock},A,{place},0.0,0.0,{date},,,A",
        ]
    return "".join(f"${each}*{functools.reduce(operator.xor, each.encode()):02X}\r\n" for each in sentences)


def draw_frame(node, checkpoints, sense_m, size_px=(FRAME_PX, FRAME_PX), heading_deg=0):
    """The marker of each checkpoint in range, at its true bearing, and as near the horizon as there is room."""
    lens = Lens.of(CameraConfig(heading_deg=heading_deg), *size_px)
    frame, taken = np.zeros(size_px[::-1], np.uint8), []
    cv2.circle(frame, (size_px[0] // 2, size_px[1] // 2), size_px[1] // 2, 255, cv2.FILLED)
    for point in checkpoints:
        east, north = point.x - node.x, point.y - node.y
        if math.hypot(east, north) <= sense_m:
            picture = np.kron(marker_cells("4X4_250", point.marker), np.ones((CELL_PX, CELL_PX), np.uint8))
            side = len(picture)
            places = np.column_stack(lens.project(math.degrees(math.atan2(east, north)), np.arange(-5, 75)))
            place = next(each for each in places if all(abs(each - other).max() > 1.4 * side for other in taken))
            taken.append(place)
            left, top = np.round(place - side / 2).astype(int)
            frame[top : top + side, left : left + side] = picture
    return frame


class Air:
    """A laptop, and a host for each node of a plan, with its GPS and with a radio that reaches as far as planned."""

    def __init__(self, lab, plan):
        for name in ("nft", "babeld", "gpsd", "gpsfake", "mosquitto"):
            program(name)
        self.lab, self.plan = lab, plan
        self.laptop, self._air = lab.keep(Laptop(lab)), lab.keep(Box(own_network=True))
        self.hosts = {node.id: lab.host(node.id, own_network=True) for node in plan.nodes}
        self.base = plan.nodes[0].id
        self._air.sh("ip link add air type bridge mcast_snooping 0; ip link set air up; nft -f -", stdin=AIR)
        self.links = [
            (a.id, b.id)
            for a, b in itertools.combinations(plan.nodes, 2)
            if math.hypot(a.x - b.x, a.y - b.y) <= plan.requirements.primary.radio_m
        ]
        for link in self.links:
            self._set_pair("add", "in_range", *link)
        for node in plan.nodes:
            self._start_gps(self.hosts[node.id], node)

    def start_mesh(self, inventory):
        """What the playbook does for the radios."""
        fleet = Fleet.load(inventory)
        for entry in fleet.inventory.nodes:
            self._join_mesh(self.hosts[entry.id], host_variables(fleet, entry))
        self.await_routes()

    def await_routes(self):
        routes = functools.partial(self.hosts[self.base].sh, "ip -4 route show proto babel")
        wait_for(lambda: routes().count(" via ") == len(self.hosts) - 1, "routes to every host", 120)

    def wire_address(self, node_id):
        """It answers only while the laptop is plugged into that host."""
        return f"192.0.2.{4 * self._number(node_id) + 2}"

    def _number(self, node_id):
        return list(self.hosts).index(node_id) + 1

    def _join_mesh(self, host, variables):
        cable(self._air, host.name, host, "wlan0")
        self._air.sh(f"ip link set {host.name} master air")
        host.sh(f"ip address add {variables['fieldnet_address']}/32 dev wlan0")
        (host.home / "babeld.conf").write_text(role_template("babeld.conf", variables))
        command = [program("babeld"), "-c", host.home / "babeld.conf", "-I", "", "-S", "/run/babel-state"]
        host.start(*command, log=host.home / "babeld.log")

    def _start_gps(self, host, node):
        (host.home / "still.nmea").write_text(nmea_log(*self.plan.site.georef.to_lonlat(node.x, node.y)))
        replay = [program("gpsfake"), "-q", "-n", "-c", "0.2", "-P", "2947", host.home / "still.nmea"]
        host.start("env", "TMPDIR=/run", "PATH=/usr/sbin:/usr/bin", *replay, log=host.home / "gpsd.log")

    def _set_pair(self, verb, name, a, b):
        self._air.sh(f'nft {verb} element bridge air {name} \'{{ "{a}" . "{b}", "{b}" . "{a}" }}\'')

    def cut(self, a, b):
        self._set_pair("delete", "in_range", a, b)

    def drop_unicast(self, a, b, dropped=True):
        """Broadcasts still pass between the two."""
        self._set_pair("add" if dropped else "delete", "no_unicast", a, b)

    def plug_in(self, node_id):
        number = self._number(node_id)
        cable(self.laptop, f"wire{number}", self.hosts[node_id], "eth0")
        self.laptop.sh(f"ip address add 192.0.2.{4 * number + 1}/30 dev wire{number}")
        self.hosts[node_id].sh(f"ip address add 192.0.2.{4 * number + 2}/30 dev eth0")

    def unplug(self, node_id):
        self.hosts[node_id].sh("ip link delete eth0")


class Bed(Air):
    """With a brisk inventory of its own, cameras that replay a frame, and the laptop cabled to the first host."""

    def __init__(self, lab, plan, checkpoints):
        super().__init__(lab, plan)
        self._write_inventory()
        for node in plan.nodes:
            frame = draw_frame(node, checkpoints, plan.requirements.primary.sense_m)
            cv2.imwrite(str(self.hosts[node.id].home / "frame.png"), frame)
        self.plug_in(self.base)
        self.start_mesh(lab.inventory)

    def _write_inventory(self):
        nodes = [
            host.entry(
                name,
                host=self.wire_address(name),
                address=f"10.77.0.{self._number(name)}",
                agent={"camera": {"source": str(host.home / "frame.png")}},
            )
            for name, host in self.hosts.items()
        ]
        brisk = {
            "camera": {"circle_px": [(FRAME_PX - 1) / 2] * 2 + [FRAME_PX / 2], "interval_s": 0.5, "window_s": 1},
            "radio": {"interval_s": 0.1, "window_s": 2},
            "gps": {"window_s": 2},
            "health_s": 2,
        }
        self.lab.write_inventory(
            nodes, {"user": "guarded"}, base={"node": self.base}, mesh={"country": "CH"}, agent=brisk
        )

    def collect(self, run):
        """Start `fieldnet collect`, which ends with the laptop."""
        command = self.laptop.command("collect", "-o", run, "-i", "inventory.toml")
        noted = ["sh", "-c", 'echo $$ > /run/collect.pid; exec "$@"', "sh", *command]
        self._collector = self.laptop.start(*noted, log=self.lab.desk / "collect.log", folder=self.lab.desk)

    def stop_collecting(self):
        self.laptop.sh("kill $(cat /run/collect.pid)")
        self._collector.wait()
