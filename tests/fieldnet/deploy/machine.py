"""A stock Debian 12 that boots systemd in a container. It is quick, so a test can have several.

It has no radio: wlan0 is a veth, and `iw` and `rfkill` are stand-ins that record how they were called.
"""

import os
import subprocess
from pathlib import Path

import yaml

from fieldnet.resources import bundled
from tests.fieldnet.deploy.hosts import password_hash
from tests.support import program, wait_for

STOCK = (
    "systemd-sysv,systemd-timesyncd,dbus,udev,procps,iproute2,openssh-server,sudo,python3-apt,network-manager,"
    "wpasupplicant,apt-utils"
)
STAND_IN = '#!/bin/sh\necho "$(basename "$0") $*" >> /run/radio-calls 2>/dev/null || true\n'


def build_stock(folder, release, more=(), options=()):
    """What Raspberry Pi OS Lite has that matters, kept for later runs.

    The machines have no internet, so their apt finds the playbook's packages in a folder.
    """
    if not (folder / "srv/debs/Packages").exists():
        wanted = yaml.safe_load((bundled("ansible") / "roles/fieldnet/defaults/main.yml").read_text())
        archive = (
            f"apt-get clean; apt-get install -yd --no-install-recommends {' '.join(wanted['fieldnet_packages'])};"
            "mkdir /srv/debs; cd /srv/debs; mv /var/cache/apt/archives/*.deb .; apt-ftparchive packages . > Packages;"
            "echo deb [trusted=yes] file:/srv/debs ./ > /etc/apt/sources.list"
        )
        command = [program("mmdebstrap"), "--variant=apt", f"--include={','.join([STOCK, *more])}", *options]
        command += ["--dpkgopt=force-unsafe-io", f"--customize-hook=chroot \"$1\" sh -ec '{archive}'"]
        subprocess.run([*command, release, folder], check=True)


def pi_files(lab, name):
    """What the Imager writes to a card, and what makes Debian pass for Raspberry Pi OS."""
    return {
        "etc/hostname": name,
        "etc/hosts": f"127.0.0.1 localhost {name}",
        "etc/resolv.conf": "",
        "etc/machine-id": os.urandom(16).hex(),
        "etc/ssh/sshd_config.d/test.conf": "AuthorizedKeysFile /etc/ssh/authorized_keys",
        "etc/ssh/authorized_keys": (lab.folder / "authorized_keys").read_text(),
        "etc/rpi-issue": "Not a Raspberry Pi",
        "boot/firmware/config.txt": "[pi4]\narm_boost=1",
        "boot/firmware/cmdline.txt": "console=serial0,115200 console=tty1 rootwait",
        "opt/picamera2/DEBIAN/control": "Package: python3-picamera2\nVersion: 0\nArchitecture: all\n"
        "Maintainer: none\nDescription: empty, since Debian has none",
    }


def write_files(root, files):
    for path, text in files.items():
        (root / path).parent.mkdir(parents=True, exist_ok=True)
        (root / path).write_text(text + "\n")
        (root / path).chmod(0o755 if text == STAND_IN else 0o644)


class Machine:
    """Its network, mounts and processes are its own, and it cannot set the clock or see this machine's devices."""

    def __init__(self, lab, name, stock):
        self.name, self._home = name, lab.folder / name
        self._stock, self._process = stock, None
        for part in ("upper", "work", "root"):
            (self._home / part).mkdir(parents=True)
        self._cgroups = self._make_cgroups()
        files = pi_files(lab, name) | {
            "usr/local/sbin/iw": STAND_IN,
            "usr/local/sbin/rfkill": STAND_IN,
            "etc/NetworkManager/conf.d/test.conf": "[device]\nmatch-device=*\nmanaged=1",
            # Chrony follows the base station without touching the clock, which is this machine's.
            "etc/systemd/system/chrony.service.d/test.conf": "[Unit]\nConditionCapability=\n[Service]\n"
            "ExecStart=\nExecStart=!/usr/sbin/chronyd -x",
        }
        write_files(self._home / "upper", files)
        lab.callback(self.close)
        self.boot()
        self.sh(f"useradd -m -G sudo -p '{password_hash()}' pi; rm /etc/ssh/ssh_host_*; ssh-keygen -A")
        self.sh("systemctl restart ssh; dpkg-deb -b /opt/picamera2; dpkg -i /opt/picamera2.deb")

    def _make_cgroups(self):
        """Where systemd does not run, nothing else gives the container a group of its own."""
        if Path("/run/systemd/system").exists():
            return []
        mounts = [Path("/sys/fs/cgroup") / part for part in ("", "unified", "systemd")]
        groups = [
            mount / f"fieldnet-{os.getpid()}-{self.name}" for mount in mounts if (mount / "cgroup.procs").exists()
        ]
        for group in groups:
            group.mkdir()
        return groups

    def boot(self):
        home = self._home
        steps = [f"echo $$ > {group}/cgroup.procs" for group in self._cgroups]
        steps += [
            f"mount -t overlay overlay -o lowerdir={self._stock},upperdir={home}/upper,workdir={home}/work {home}/root",
            f"SYSTEMD_NSPAWN_UNIFIED_HIERARCHY=1 exec {program('systemd-nspawn')} --boot -D {home}/root -M {self.name}"
            f" --private-network --register=no --link-journal=no --resolv-conf=off --timezone=off --console=read-only"
            + " --keep-unit"
            * bool(self._cgroups),
        ]
        command = ["unshare", "--mount", "sh", "-ec", "; ".join(steps)]
        with (home / "console").open("ab") as console:
            self._process = subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=console, stderr=console)
        self.pid = wait_for(self._init, f"systemd on {self.name}")
        wait_for(lambda: self.sh("systemctl is-active ssh || true").strip() == "active", f"sshd on {self.name}")

    def _init(self):
        assert self._process.poll() is None, "the container did not boot"
        children = Path(f"/proc/{self._process.pid}/task/{self._process.pid}/children").read_text().split()
        for child in children:
            root = Path(f"/proc/{child}/root")
            if (root / "run/systemd/private").exists() and (root / "etc/ssh/authorized_keys").exists():
                return int(child)
        return None

    def sh(self, script):
        command = [
            "nsenter",
            "--target",
            str(self.pid),
            "--all",
            "env",
            "-i",
            "PATH=/usr/sbin:/usr/bin",
            "sh",
            "-ec",
            script,
        ]
        done = subprocess.run(command, capture_output=True, text=True)
        assert done.returncode == 0, f"{script}: {done.stdout}{done.stderr}"
        return done.stdout

    def boot_again(self):
        """Wait for a reboot that was ordered. The network devices are lost with it."""
        ended = self.pid
        wait_for(lambda: not Path(f"/proc/{ended}").exists(), f"{self.name} to go down")
        self._power_off()
        self.boot()

    def _power_off(self):
        self._process.terminate()
        self._process.wait()

    def close(self):
        if self._process:
            self._power_off()
        for group in self._cgroups:
            for folder, _, _ in os.walk(group, topdown=False):
                Path(folder).rmdir()
