"""Whoever can log in with ssh can deploy: keys, agents, ~/.ssh/config and login shells, against a real sshd."""

import base64
import os
import subprocess
import tempfile
from pathlib import Path

import paramiko
import pytest

from tests.fieldnet.deploy.hosts import SUDO_PASSWORD, write_key
from tests.fieldnet.deploy.test_ssh import faults
from tests.support import program, wait_for

REACHED = {"a": "not deployed"}
PASSPHRASE = "öffne dich"
# Stand in for the playbook, which sends modules and files.
MODULE = "- {hosts: all, gather_facts: false, tasks: [ping: ]}"
AS_ROOT = """
- hosts: all
  become: true
  gather_facts: false
  tasks:
    - script: who.sh
      register: user
      failed_when: "'root' not in user.stdout"
    - ping:
"""


def keygen(*arguments):
    subprocess.run([program("ssh-keygen"), "-q", *map(str, arguments)], check=True, capture_output=True)


def authorize(lab, line):
    (lab.folder / "authorized_keys").write_text(line)


def describe(lab, nodes, config=None, **ssh):
    """An inventory that says nothing of users, ports or keys but what is given."""
    entries = "".join(f'[[nodes]]\nid = "{name}"\nhost = "{host}"\n' for name, host in nodes.items())
    lab.inventory.write_text("[ssh]\n" + "".join(f'{key} = "{value}"\n' for key, value in ssh.items()) + entries)
    if config:
        (lab.desk / ".ssh/config").write_text(config)


@pytest.fixture
def host(lab, cli):
    (lab.desk / ".ssh").mkdir()
    host = lab.host("one")
    describe(lab, {"a": host.host}, user="pi")
    cli("trust", "--yes")
    return host


@pytest.fixture
def agent(lab, monkeypatch):
    """Adds key files to an SSH agent of the test's own."""
    with tempfile.TemporaryDirectory(dir="/tmp") as folder:
        path = Path(folder, "agent")
        with subprocess.Popen([program("ssh-agent"), "-D", "-a", path], stdout=subprocess.DEVNULL) as process:
            wait_for(path.exists, "the agent")
            monkeypatch.setenv("SSH_AUTH_SOCK", str(path))
            environment = dict(os.environ)
            yield lambda *files: subprocess.run(["ssh-add", "-q", *files], check=True, env=environment)
            process.terminate()


@pytest.fixture
def asked(lab, monkeypatch):
    """The questions that SSH_ASKPASS got. Its first answer is wrong."""
    log, helper = lab.desk / "asked", lab.desk / "askpass"
    helper.write_text(f'#!/bin/sh\nif [ -e {log} ]; then echo "{PASSPHRASE}"; else echo no; fi\necho "$1" >> {log}\n')
    helper.chmod(0o755)
    monkeypatch.setenv("SSH_ASKPASS", str(helper))
    monkeypatch.setenv("SSH_ASKPASS_REQUIRE", "force")
    return lambda: log.read_text().splitlines() if log.exists() else []


@pytest.fixture
def provisions(lab, cli, monkeypatch):
    (lab.folder / ".ansible").mkdir()
    (lab.folder / ".ansible").chmod(0o777)
    (lab.desk / "who.sh").write_text("#!/bin/sh\nwhoami\n")
    monkeypatch.setattr("fieldnet.deploy.provision.bundled", lambda _: lab.desk)

    def check(playbook=MODULE):
        (lab.desk / "site.yml").write_text(playbook)
        result = cli("provision")
        assert result.code == 0, result.out + result.err

    return check


def lock(path):
    keygen("-p", "-a", 1, "-N", PASSPHRASE, "-f", path)


def unplugged_token(path):
    """The handle of a key that lives on a hardware token."""
    public = paramiko.Message().add_string("sk-ssh-ed25519@openssh.com")
    public.add_string(base64.b64decode(write_key(path).split()[1])[-32:]).add_string("ssh:")
    private = paramiko.Message().add_int(7).add_int(7).add_bytes(public.asbytes()).add_byte(b"\1")
    private = private.add_string(bytes(64)).add_string("").add_string("token").asbytes()
    whole = paramiko.Message().add_bytes(b"openssh-key-v1\0").add_string("none").add_string("none").add_string("")
    whole.add_int(1).add_string(public.asbytes()).add_string(private + bytes(range(1, -len(private) % 8 + 1)))
    lines = path.read_text().splitlines()
    path.write_text(f"{lines[0]}\n{base64.encodebytes(whole.asbytes()).decode()}{lines[-1]}\n")
    return path


@pytest.mark.parametrize(("kind", "form"), [("ed25519", "RFC4716"), ("ecdsa", "PKCS8"), ("rsa", "PEM")])
def test_a_default_key_needs_no_mention(cli, lab, host, kind, form):
    (lab.desk / ".ssh/id_ed25519_sk").write_text("damaged")
    key = lab.desk / f".ssh/id_{kind}"
    keygen("-t", kind, "-m", form, "-N", "", "-f", key, *(["-b", 2048] if kind == "rsa" else []))
    authorize(lab, Path(f"{key}.pub").read_text())
    assert faults(cli) == REACHED


def test_with_no_key_at_all_it_says_what_to_do(cli, host):
    assert "refused the login of 'pi'" in faults(cli)["a"]
    assert "ssh-copy-id" in faults(cli)["a"]


def test_a_passphrase_is_asked_for_once_and_serves_ansible_too(cli, lab, host, asked, provisions, monkeypatch):
    lock((lab.desk / "key").rename(lab.desk / ".ssh/id_ed25519"))
    describe(lab, {"a": host.host, "b": lab.host("two").host}, user="pi")
    cli("trust", "--yes")
    provisions()
    assert [question.startswith("That was wrong") for question in asked()] == [False, True]
    monkeypatch.setenv("SSH_ASKPASS_REQUIRE", "never")
    assert "id_ed25519 needs its passphrase" in faults(cli)["a"]


@pytest.mark.parametrize("named", [True, False])
def test_an_agents_other_keys_and_unplugged_tokens_are_passed_over(cli, lab, host, agent, asked, provisions, named):
    others = [lab.desk / f"other{number}" for number in range(8)]
    (lab.desk / "other0.pub").write_text(next(map(write_key, others)))
    for path in others[1:]:
        write_key(path)
    keygen("-s", others[1], "-I", "work", "-n", "someone", "other0.pub")
    agent(unplugged_token(lab.desk / ".ssh/id_ed25519_sk"), *others, lab.desk / "key")
    lock(lab.desk / "key")
    describe(lab, {"a": host.host}, user="pi", **({"key": "key"} if named else {}))
    assert faults(cli) == REACHED
    if not named:
        provisions()
    assert asked() == []


@pytest.mark.parametrize("in_agent", [True, False])
def test_a_certificate_is_offered_with_its_key(cli, lab, host, agent, provisions, in_agent):
    authorize(lab, "cert-authority " + write_key(lab.desk / "authority"))
    key = lab.desk / ("elsewhere" if in_agent else ".ssh/id_ed25519")
    Path(f"{key}.pub").write_text(write_key(key))
    keygen("-s", "authority", "-I", "me", "-n", "pi", f"{key}.pub")
    if in_agent:
        agent(key)
    provisions()


def test_ssh_config_fills_in_what_the_inventory_leaves_out(cli, lab, host):
    (lab.desk / "key").rename(lab.desk / "my key for 127.0.0.1")
    (lab.desk / ".ssh/more").write_text(f"Host Cam*\n HostName 127.0.0.1\n Port {host.port}\n User pi\n")
    config = f'Include {lab.desk}/.ssh/more\nMatch user pi\n IdentityFile "~/my key for %h"\n'
    describe(lab, {"a": "Cam1"}, config)
    assert cli("trust", "--yes").code == 0
    assert faults(cli) == REACHED
    describe(lab, {"a": "nobody@Cam1"})
    assert "refused the login of 'nobody'" in faults(cli)["a"]
    describe(lab, {"a": "Cam1"}, "Host Cam1\n Prot 22\n")
    result = cli("status")
    assert (result.code, ".ssh/config: ssh cannot read it (line 2" in result.err) == (2, True)


def test_ssh_config_may_name_the_agent_and_the_only_key_to_take_from_it(cli, lab, host, agent, monkeypatch):
    (lab.desk / "key.pub").write_text((lab.folder / "authorized_keys").read_text())
    agent(lab.desk / "key")
    config = f"IdentityAgent {os.environ['SSH_AUTH_SOCK']}\nIdentitiesOnly yes\n"
    monkeypatch.delenv("SSH_AUTH_SOCK")
    describe(lab, {"a": host.host}, config, user="pi")
    assert "refused" in faults(cli)["a"]
    describe(lab, {"a": host.host}, config + "IdentityFile ~/key.pub\n", user="pi")
    assert faults(cli) == REACHED


def test_jump_hosts_are_followed_and_their_keys_are_checked(cli, lab, host, provisions):
    first, second = lab.host("first"), lab.host("second")
    config = f"Host far\n Port {host.port}\n ProxyJump outer,guarded@{second.host}\nHost outer\n Port {first.port}\n"
    describe(lab, {"a": "far"}, config + "Host *\n HostName 127.0.0.1\n User pi\n", key="key")
    trusted = cli("trust", "--yes", "--json").json["machines"]
    assert [each["name"] for each in trusted] == ["outer", f"[127.0.0.1]:{second.port}", "a"]
    provisions()
    first.reflash()
    assert "the host key of outer has changed" in faults(cli)["a"]
    assert cli("trust", "--forget", "outer").code == cli("trust", "--yes").code == 0
    assert faults(cli) == REACHED
    describe(lab, {"a": "far"}, "Host *\n HostName 127.0.0.1\n ProxyJump outer\n")
    assert "leads to outer through itself" in cli("status").err


def test_a_proxy_command_is_followed(cli, lab, host, provisions):
    jump = lab.host("jump")
    options = "-F /dev/null -oStrictHostKeyChecking=no -oUserKnownHostsFile=/dev/null -oLogLevel=error"
    command = f"ssh {options} -i {lab.desk}/key -p {jump.port} -W %h:%p pi@127.0.0.1"
    describe(lab, {"a": host.host}, f"ProxyCommand {command}\n", user="pi", key="key")
    provisions()
    assert jump.logins() >= 2
    describe(lab, {"a": host.host}, "ProxyCommand false\n", user="pi", key="key")
    assert "through its ProxyCommand" in faults(cli)["a"]


@pytest.mark.parametrize(
    ("shell", "start_up", "noise"),
    [
        ("bash", ".bashrc", "printf 'Hello {'; echo oops >&2; trap 'echo bye' EXIT"),
        ("fish", ".config/fish/config.fish", "printf Hello; function bye --on-event fish_exit; echo bye; end"),
        ("tcsh", ".cshrc", "echo Hello"),
    ],
)
def test_any_login_shell_will_do_and_may_print(cli, lab, host, provisions, monkeypatch, shell, start_up, noise):
    (host.home / start_up).parent.mkdir(parents=True, exist_ok=True)
    (host.home / start_up).write_text(noise + "\n")
    host.sh(f"chown -R guarded {host.home}")
    host.set_shell(program(shell), host.home)
    monkeypatch.setenv("FIELDNET_SUDO_PASSWORD", SUDO_PASSWORD)
    describe(lab, {"a": host.host}, user="guarded", key="key")
    assert faults(cli) == REACHED
    (ran,) = cli("fleet", "run", "--json", "--", "printf", "%s", "it's \\ a!b\n$HOME").json["nodes"]
    assert (ran["out"], ran["err"]) == ("it's \\ a!b\n$HOME", "")
    provisions(AS_ROOT)
