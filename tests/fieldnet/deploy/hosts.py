"""Test hosts with a real sshd, each in namespaces of its own. They change nothing on this machine, and all that runs
on a host ends with it."""

import json
import os
import shutil
import subprocess
import sys
import tempfile
from contextlib import ExitStack
from pathlib import Path

import tomlkit
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey
from cryptography.hazmat.primitives.serialization import Encoding, NoEncryption, PrivateFormat, PublicFormat

from tests.support import ROOT, free_port, program, require, wait_for

SUDO_PASSWORD = "raspberry's $ecret"
# `pi` may use sudo freely; `guarded` needs the password, as on recent images.
USERS = {"pi": 61001, "guarded": 61002}
SYSTEM_PATH = "/usr/local/sbin:/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin"


def write_key(path):
    """Write a private key and return the public one's line."""
    key = Ed25519PrivateKey.generate()
    path.write_bytes(key.private_bytes(Encoding.PEM, PrivateFormat.OpenSSH, NoEncryption()))
    path.chmod(0o600)
    return key.public_key().public_bytes(Encoding.OpenSSH, PublicFormat.OpenSSH).decode() + "\n"


def password_hash():
    command = [program("openssl"), "passwd", "-6", "-stdin"]
    return subprocess.run(command, input=SUDO_PASSWORD, text=True, capture_output=True, check=True).stdout.strip()


class Box:
    """Namespaces for processes, mounts and, if asked, the network."""

    def __init__(self, own_network):
        require(os.geteuid() == 0, "root, to make namespaces")
        self.kinds = ["--pid", "--mount", "--ipc", *(["--net"] if own_network else [])]
        # The shell reaps orphans, and ends when our end of the pipe closes, even if we are killed.
        keeper = "mount -t tmpfs -o mode=755 run /run && mkdir /run/sshd && echo ready && cat"
        self._keeper = subprocess.Popen(
            [program("unshare"), *self.kinds, "--fork", "--kill-child", "--mount-proc", "sh", "-c", f"{keeper}; true"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
        )
        require(self._keeper.stdout.readline() == b"ready\n", "a kernel that allows namespaces")
        self.pid = int(Path(f"/proc/{self._keeper.pid}/task/{self._keeper.pid}/children").read_text())
        self._started = []
        if own_network:
            self.sh("ip link set lo up")

    def inside(self, *command, folder="/"):
        return ["nsenter", "--target", str(self.pid), *self.kinds, f"--wdns={folder}", *map(str, command)]

    def sh(self, script, stdin=None):
        done = subprocess.run(
            self.inside("env", f"PATH={SYSTEM_PATH}", "sh", "-ec", script), input=stdin, capture_output=True, text=True
        )
        assert done.returncode == 0, f"{script}: {done.stderr}"
        return done.stdout

    def start(self, *command, log, folder="/"):
        with log.open("ab") as stream:
            inside = self.inside(*command, folder=folder)
            self._started.append(subprocess.Popen(inside, stdin=subprocess.DEVNULL, stdout=stream, stderr=stream))
        return self._started[-1]

    def close(self):
        self._keeper.stdin.close()
        for process in [*self._started, self._keeper]:
            process.wait()
        self._keeper.stdout.close()


class Laptop(Box):
    """The user's computer, on a network of its own."""

    def __init__(self, lab):
        super().__init__(own_network=True)
        self._desk = lab.desk

    def command(self, *arguments):
        variables = [f"FIELDNET_SUDO_PASSWORD={SUDO_PASSWORD}", f"PYTHONPATH={ROOT}"]
        return ["env", *variables, sys.executable, "-m", "fieldnet", *arguments]

    def use_playbook(self, text):
        """On this laptop alone, `provision` runs this in place of the playbook, which would change the machine."""
        (self._desk.parent / "site.yml").write_text(text)
        self.sh(f"mount --bind {self._desk.parent}/site.yml {ROOT}/ansible/site.yml")

    def fieldnet(self, *arguments, code=0):
        """What the command prints with --json."""
        command = self.inside(*self.command(*arguments, "--json"), folder=self._desk)
        done = subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True, text=True)
        assert code is None or done.returncode == code, done.stdout[-6000:] + done.stderr[-6000:]
        return json.loads(done.stdout)


def cable(near, near_name, far, far_name):
    """Join two network namespaces by a veth pair. Neither end is ever in this machine's own."""
    ends = f"name {near_name} netns {near.pid} type veth peer name {far_name} netns {far.pid}"
    subprocess.run([program("ip"), "link", "add", *ends.split()], check=True)
    near.sh(f"ip link set {near_name} up")
    far.sh(f"ip link set {far_name} up")


class Host(Box):
    """With a network of its own it listens on port 22, otherwise on a free port of the loopback address."""

    def __init__(self, lab, name, own_network=False):
        super().__init__(own_network)
        self.name, self.home = name, lab.folder / name
        self.port, self.bind = (22, "0.0.0.0") if own_network else (free_port(), "127.0.0.1")
        self.host = f"127.0.0.1:{self.port}"
        self.folder = self.home / "fieldnet"
        self._lab = lab
        self.home.mkdir()
        os.chown(self.home, USERS["pi"], USERS["pi"])
        self.sh("; ".join(f"mount --bind {file} /etc/{file.name}" for file in (lab.folder / "etc").iterdir()))
        self._start_sshd()

    def _start_sshd(self):
        key, log = self.home / "host_key", self.home / "sshd.log"
        write_key(key)
        log.write_text("")
        settings = {
            "ListenAddress": f"{self.bind}:{self.port}",
            "HostKey": key,
            "AuthorizedKeysFile": self._lab.folder / "authorized_keys",
            "StrictModes": "no",
            "PasswordAuthentication": "no",
        }
        options = [f"-o{name}={value}" for name, value in settings.items()]
        self._sshd = self.start(program("sshd"), "-D", "-e", "-f", "/dev/null", *options, log=log)
        wait_for(lambda: "Server listening" in log.read_text(), f"sshd on {self.name}")

    def stop_sshd(self):
        self.sh("kill $(cat /run/sshd.pid)")
        self._sshd.wait()

    def reflash(self):
        """Come back with another host key."""
        if self._sshd.poll() is None:
            self.stop_sshd()
        self._start_sshd()

    def set_shell(self, shell, home):
        """Give every user this login shell and home, on this host alone."""
        passwd = self.home / "passwd"
        passwd.write_text(
            (self._lab.folder / "etc/passwd").read_text().replace(f"{self._lab.folder}:/bin/sh", f"{home}:{shell}")
        )
        self.sh(f"mount --bind {passwd} /etc/passwd")

    def logins(self):
        return (self.home / "sshd.log").read_text().count("Accepted publickey")

    def entry(self, node_id=None, **more):
        return ({"id": node_id} if node_id else {}) | {"host": self.host, "folder": str(self.folder)} | more

    def file(self, name, program="agent"):
        return self.folder / program / "current" / name


class Lab(ExitStack):
    """A folder that the hosts' users can enter, with the user's key and inventory in `desk`."""

    def __init__(self):
        super().__init__()
        self.folder = Path(tempfile.mkdtemp(prefix="fieldnet-lab-"))
        self.callback(shutil.rmtree, self.folder)
        self.folder.chmod(0o755)
        self.desk = self.folder / "desk"
        self.inventory = self.desk / "inventory.toml"
        self.desk.mkdir()
        (self.folder / "authorized_keys").write_text(write_key(self.desk / "key"))
        self._write_accounts()

    def _write_accounts(self):
        program("sudo")
        hashed, accounts = password_hash(), {"root": 0, "sshd": 61000, "nobody": 65534, **USERS}
        files = {
            "passwd": [f"{name}:x:{uid}:{uid}::{self.folder}:/bin/sh" for name, uid in accounts.items()],
            "group": [f"{name}:x:{uid}:" for name, uid in accounts.items()],
            "shadow": [f"{name}:{hashed if name in USERS else '*'}:20000:0:99999:7:::" for name in accounts],
            "sudoers": ["Defaults !fqdn, !syslog, lecture=never", "pi ALL=NOPASSWD: ALL", "guarded ALL=ALL"],
            "hosts": [f"127.0.0.1 localhost {os.uname().nodename}"],
        }
        (self.folder / "etc").mkdir()
        for name, lines in files.items():
            (self.folder / "etc" / name).write_text("\n".join(lines) + "\n")

    def keep(self, box):
        self.callback(box.close)
        return box

    def host(self, name, own_network=False):
        return self.keep(Host(self, name, own_network))

    def write_inventory(self, nodes, ssh=None, **tables):
        ssh = {"user": "pi", "key": "key", "python": "/usr/bin/python3"} | (ssh or {})
        self.inventory.write_text(tomlkit.dumps({"ssh": ssh, "nodes": nodes} | tables))
