"""A stock Debian 13 under QEMU. Its kernel, clock, `iw` and ad-hoc cells are real, and its radios are simulated."""

import subprocess

from tests.fieldnet.deploy.hosts import password_hash
from tests.fieldnet.deploy.machine import build_stock, pi_files, write_files
from tests.support import program, wait_for

ADDRESS = "192.0.2.2"
SYSTEM = "linux-image-amd64,initramfs-tools,kmod,wireless-regdb,avahi-daemon"
# Installed beforehand, since emulation is slow and they hold no service. The playbook installs the services.
LIBRARIES = "python3-numpy,python3-opencv,python3-paho-mqtt"
SMALL_INITRD = (
    'cd "$1"; mkdir -p etc/initramfs-tools/conf.d usr/share/initramfs-tools/modules.d;'
    "echo MODULES=list > etc/initramfs-tools/conf.d/small;"
    'printf "%s\\n" virtio_pci virtio_blk ext4 crc32c > usr/share/initramfs-tools/modules.d/disk'
)
FILES = {
    "etc/fstab": "/dev/vda / ext4 defaults 0 0",
    "etc/modules-load.d/radios.conf": "mac80211_hwsim",
    "etc/modprobe.d/radios.conf": "options mac80211_hwsim radios=3",
    "etc/NetworkManager/conf.d/test.conf": "[keyfile]\nunmanaged-devices+=interface-name:wlan1;interface-name:wlan2",
    "etc/NetworkManager/system-connections/cable.nmconnection": "[connection]\nid=cable\ntype=ethernet\n"
    f"interface-name=eth0\n[ipv4]\nmethod=manual\naddress1={ADDRESS}/30",
}
# The Pi's radio ignores the cell that is asked for, and joins any that it finds.
ANY_CELL = """#!/bin/sh
[ "$3 $4" = "ibss join" ] || exec /usr/sbin/iw "$@"
/usr/sbin/iw dev "$2" scan trigger flush freq "$6"; sleep 2
cell=$(/usr/sbin/iw dev "$2" scan dump | sed -n 's/^BSS \\([0-9a-f:]*\\).*/\\1/p' | shuf -n 1)
exec /usr/sbin/iw "$1" "$2" "$3" "$4" "$5" "$6" "$7" $cell
"""


def build_guest(folder):
    build_stock(folder, "trixie", [SYSTEM, LIBRARIES], [f"--setup-hook={SMALL_INITRD}"])


class Guest:
    """Its one cable ends in the laptop's namespace. Like a Pi's, its clock forgets the time at every boot."""

    def __init__(self, lab, laptop, stock):
        self._laptop, self._stock, self._home = laptop, stock, lab.folder / "guest"
        self._key = lab.desk / "key"
        self._write_card(lab)
        laptop.sh("ip tuntap add wire mode tap; ip address add 192.0.2.1/30 dev wire; ip link set wire up")
        self.boot()

    def _write_card(self, lab):
        home, root = self._home, self._home / "root"
        for part in ("upper", "work", "root"):
            (home / part).mkdir(parents=True)
        write_files(home / "upper", pi_files(lab, "pi1") | FILES)
        first_boot = (
            f"useradd -m -G sudo -p '{password_hash()}' pi; rm /etc/ssh/ssh_host_*; ssh-keygen -A;"
            "dpkg-deb -b /opt/picamera2; dpkg -i /opt/picamera2.deb; chmod 600 /etc/NetworkManager/system-connections/*"
        )
        self._laptop.sh(
            f"mount -t overlay overlay -o lowerdir={self._stock},upperdir={home}/upper,workdir={home}/work {root};"
            f"mount --bind /dev {root}/dev; chroot {root} sh -e; umount {root}/dev;"
            f"mke2fs -q -t ext4 -d {root} {home}/card 4G; umount {root}",
            stdin=first_boot,
        )

    def boot(self):
        kernel, initrd = (next(self._stock.glob(f"boot/{name}-*")) for name in ("vmlinuz", "initrd.img"))
        options = (
            "-nodefaults -display none -serial stdio -no-reboot -smp 1 -m 1024 -rtc base=2000-01-01"
            f" -accel tcg -kernel {kernel} -initrd {initrd}"
            f" -drive file={self._home}/card,format=raw,if=virtio,cache=unsafe -device virtio-rng-pci"
            " -netdev tap,id=wire,ifname=wire,script=no,downscript=no -device virtio-net-pci,netdev=wire,romfile="
        )
        line = "root=/dev/vda rw console=ttyS0 net.ifnames=0 mitigations=off quiet"
        command = [program("qemu-system-x86_64"), *options.split(), "-append", line]
        self._qemu = self._laptop.start(*command, log=self._home / "console")
        wait_for(self._answers, "the guest to boot", 900)

    def _answers(self):
        assert self._qemu.poll() is None, (self._home / "console").read_text(errors="replace")[-3000:]
        return self._ssh("systemctl is-system-running --wait; true").returncode == 0

    def _ssh(self, script):
        options = ["StrictHostKeyChecking=accept-new", f"UserKnownHostsFile={self._home}/known", "ConnectTimeout=60"]
        command = ["ssh", "-F/dev/null", f"-i{self._key}", *(f"-o{each}" for each in options), f"root@{ADDRESS}"]
        return subprocess.run(self._laptop.inside(*command, "sh -e"), input=script, capture_output=True, text=True)

    def sh(self, script):
        done = self._ssh(script)
        assert done.returncode == 0, f"{script}: {done.stdout}{done.stderr}"
        return done.stdout

    def boot_again(self):
        """Wait for a reboot that was ordered."""
        self._qemu.wait(600)
        self.boot()

    def split_cells(self):
        """Give each spare radio a namespace, as 10.77.0.2 and .3, where it runs what the playbook wrote.

        They join one cell and the guest's own radio another. Cells that are named never merge by themselves.
        """
        self.sh("systemctl stop fieldnet-rejoin; iw dev wlan0 ibss leave")
        self.sh("iw dev wlan0 ibss join fieldnet 2462 fixed-freq 02:00:00:00:aa:aa")
        for number in (2, 3):
            self.sh(f"""
                ip netns add n{number}; iw phy phy{number - 1} set netns name n{number}
                ip -n n{number} link set wlan{number - 1} down name wlan0; ip -n n{number} link set lo up
                sed 's/10.77.0.1/10.77.0.{number}/; s/fixed-freq/& 02:00:00:00:bb:bb/' /etc/fieldnet/join-mesh |
                    ip netns exec n{number} sh
                systemd-run -p NetworkNamespacePath=/run/netns/n{number} \\
                    babeld -c /etc/fieldnet/babeld.conf -I '' -S /run/babel-{number}
            """)

    def start_rejoining(self):
        """On all three radios, which from here on choose among cells as a Pi's does."""
        self.sh(f"cat > /usr/local/sbin/iw <<'END'\n{ANY_CELL}END\nchmod +x /usr/local/sbin/iw")
        for number in (2, 3):
            self.sh(f"""
                line=$(systemctl cat fieldnet-rejoin | sed -n 's/10.77.0.1/10.77.0.{number}/; s/^ExecStart=//p')
                systemd-run -u fieldnet-rejoin-{number} -p NetworkNamespacePath=/run/netns/n{number} $line
            """)
        self.sh("systemctl start fieldnet-rejoin")

    def on_each_radio(self, command):
        script = f"{command}; echo =; ip netns exec n2 {command}; echo =; ip netns exec n3 {command}"
        return self.sh(script).split("=\n")
