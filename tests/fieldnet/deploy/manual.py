"""A reader of docs/guides/first-fleet.md, and stock Pis for that reader to type at."""

import os
import re
import shlex
import subprocess
import sys
from pathlib import Path

import cv2
import tomlkit

from tests.fieldnet.deploy.testbed import Air, draw_frame
from tests.support import ROOT

PAGE = (ROOT / "docs/guides/first-fleet.md").read_text("utf-8")
# Stands in for the library and the camera, so that the inventory can stay as `init` wrote it.
PICAMERA2 = """
import time
import cv2

class Picamera2:
    sensor_resolution = (3280, 2464)
    global_camera_info = staticmethod(lambda: [{"Model": "drawn"}])

    def create_still_configuration(self, **streams):
        return streams

    def configure(self, streams):
        self.camera_config = streams

    def capture_array(self, name, wait):
        colour = self.camera_config[name]["format"] == "RGB888"
        return cv2.imread("/opt/view.png", cv2.IMREAD_COLOR if colour else cv2.IMREAD_GRAYSCALE)

    def wait(self, frame, timeout):
        time.sleep(1)  # Five Pis share this machine.
        return frame

    start = close = lambda self: None
"""


def steps():
    """In the page's order: ("sh", a command) and ("toml", an edit of the inventory)."""
    for kind, block in re.findall(r"^```(\w+)\n(.*?)^```", PAGE, re.DOTALL | re.MULTILINE):
        lines = [block] if kind == "toml" else [re.sub(r"\s+#.*", "", line) for line in block.splitlines()]
        yield from ((kind, line) for line in lines)


def edit(path, settings):
    def merge(table, changes):
        for key, value in changes.items():
            if isinstance(value, dict):
                merge(table[key], value)
            else:
                table[key] = value

    document = tomlkit.parse(path.read_text())
    merge(document, tomlkit.parse(settings).unwrap())
    path.write_text(tomlkit.dumps(document))


class Terminal:
    """A user's shell in a clone, with a default SSH key and nothing else set up."""

    def __init__(self, lab):
        self.folder, self.laptop = lab.desk, None
        (lab.desk / "examples").symlink_to(ROOT / "examples")
        (lab.desk / ".ssh").mkdir()
        (lab.desk / "key").rename(lab.desk / ".ssh/id_ed25519")

    def start(self, line, typed=""):
        """Its input is a terminal, at which `typed` waits."""
        line = f"env --default-signal=INT {line}"  # Ctrl-C works, also where the tests run as a background job.
        script = f"PATH={shlex.quote(str(Path(sys.executable).parent))}:$PATH; echo $$; exec {line}"
        command = ["env", f"PYTHONPATH={ROOT}", "sh", "-c", script]
        keyboard, terminal = os.openpty()
        os.write(keyboard, typed.encode())
        process = subprocess.Popen(
            self.laptop.inside(*command, folder=self.folder) if self.laptop else command,
            cwd=self.folder,
            stdin=terminal,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
        )
        os.close(terminal)
        process.keyboard, process.own_pid = keyboard, process.stdout.readline().strip()
        return process

    def finish(self, process, code=0):
        out = process.communicate()[0]
        os.close(process.keyboard)
        print(f"$ {process.args[-1].partition('exec ')[2]}\n{out}")
        assert code is None or process.returncode == code, out
        return out

    def run(self, line, typed="", code=0):
        return self.finish(self.start(line, typed), code)

    def interrupt(self, process):
        self.laptop.sh(f"kill -INT {process.own_pid}")
        return self.finish(process)


class StockPis(Air):
    """pi1.local to pi5.local, at first all on the laptop's network. Each camera is turned another way."""

    def __init__(self, lab, plan):
        super().__init__(lab, plan)
        timer = f'#!/bin/sh\necho "$@" >> {lab.folder}/timers\n'
        for name, host in self.hosts.items():
            host.sh("mount -t tmpfs -o mode=755 card /opt; mount -t tmpfs -o mode=755 card /usr/local")
            library = host.sh("python3 -c 'import site; print(site.getsitepackages()[0])'").strip()
            host.sh(f"mkdir -p {library}; cat > {library}/picamera2.py", stdin=PICAMERA2)
            host.sh("mkdir /usr/local/bin; cd /usr/local/bin; cat > systemd-run; chmod 755 systemd-run", stdin=timer)
            self.plug_in(name)
        self.show([])
        for file, text in (("nsswitch.conf", "passwd: files\ngroup: files\nhosts: files\n"), ("hosts", "")):
            (lab.folder / file).write_text(text)
            self.laptop.sh(f"mount --bind {lab.folder / file} /etc/{file}")
        self._name(self.hosts)
        self.laptop.use_playbook(
            "- {hosts: all, become: true, gather_facts: false, tasks: [command: touch /run/fieldnet-reboot-needed]}"
        )

    def reboot_into_the_mesh(self, inventory):
        for name, host in self.hosts.items():
            host.sh("rm /run/fieldnet-reboot-needed")
            if name != self.base:
                self.unplug(name)
        self._name([self.base])
        self.start_mesh(inventory)

    def show(self, checkpoints):
        """Let the cameras see these checkpoints' markers. A safe radius lies a little within their reach."""
        for number, node in enumerate(self.plan.nodes):
            host, sense_m = self.hosts[node.id], 1.1 * self.plan.requirements.primary.sense_m
            frame = draw_frame(node, checkpoints, sense_m, (1640, 1232), heading_deg=70 * number + 40)
            cv2.imwrite(str(host.home / "view.png"), frame)
            host.sh(f"cp {host.home}/view.png /opt/next.png; mv /opt/next.png /opt/view.png")

    def _name(self, node_ids):
        lines = [f"{self.wire_address(name)} pi{self._number(name)}.local\n" for name in node_ids]
        (self.lab.folder / "hosts").write_text("127.0.0.1 localhost\n" + "".join(lines))
