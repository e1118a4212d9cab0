"""Deploying to and looking after a fleet, with a real sshd, the real zipapp and Mosquitto."""

import json
import shutil
import stat
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import pytest

from agent.config import load_config
from fieldnet.collect.credentials import Credentials
from fieldnet.deploy.fleet import Fleet
from fieldnet.deploy.inventory import load_inventory
from fieldnet.deploy.provision import Provisioned
from fieldnet.deploy.release import DeployOptions, deploy_agent
from tests.fieldnet.deploy.hosts import USERS, Host, Lab
from tests.fieldnet.deploy.plans import HANGING, QUIET, row_plan, zipapp_of
from tests.support import free_port, program, wait_for
from validation.log.runlog import Reading, RunLog

ODD = "$(touch x) <b>/../#"


@dataclass
class Site:
    lab: Lab
    one: Host
    two: Host
    port: int

    def describe(self, agent=None, **tables):
        nodes = [self.one.entry("a"), self.two.entry(ODD)]
        base = {"node": "a", "broker_port": self.port}
        self.lab.write_inventory(nodes, base=base, agent=QUIET | (agent or {}), **tables)


@pytest.fixture
def site(lab, cli):
    program("mosquitto")
    site = Site(lab, lab.host("one"), lab.host("two"), free_port())
    site.describe()
    row_plan("a", ODD).save("plan.json")
    cli("trust", "--yes")
    return site


def deploy(cli, *flags):
    return {node["name"]: node["result"] for node in cli("deploy", "plan.json", "--json", *flags).json["nodes"]}


def pid(host):
    return (host.folder / "agent/pid").read_text()


def test_deploy_shows_then_applies_then_leaves_alone(cli, site):
    dry = cli("deploy", "plan.json", "--dry-run")
    assert dry.code == 0
    assert '+ "node": "a",' in dry.out
    assert not site.one.folder.exists() and not (site.lab.desk / "secrets").exists()

    assert deploy(cli) == {"(broker)": "deployed", "a": "deployed", ODD: "deployed"}
    wait_for(lambda: cli("status").code == 0, "both agents to reach the broker")
    assert json.loads(site.two.file("config.json").read_text())["node"] == ODD
    for path in (site.two.file("secrets.json"), site.one.file("broker.key", "broker")):
        assert (stat.S_IMODE(path.stat().st_mode), path.stat().st_uid) == (0o600, USERS["pi"])
    started = pid(site.two)
    assert set(deploy(cli).values()) == {"unchanged"}
    assert pid(site.two) == started

    site.describe({"health_s": 3})
    changed = cli("deploy", "plan.json", "--only", ODD, "--diff", "--json")
    assert changed.json["nodes"][-1]["changed"] == ["config.json"]
    assert '+ "health_s": 3' in changed.json["nodes"][-1]["diff"]
    assert pid(site.two) != started
    assert json.loads(site.one.file("config.json").read_text())["health_s"] == 10
    assert len(list((site.two.folder / "agent/releases").iterdir())) == 1

    secrets = Credentials("secrets").node(ODD)
    assert secrets.password in site.two.file("secrets.json").read_text()
    assert secrets.password not in site.one.file("secrets.json").read_text()
    log = cli("logs", ODD).out
    assert f"{ODD} started" in log
    shown = dry.out + changed.out + log + cli("logs", "--broker").out + cli("doctor").out
    assert secrets.password not in shown and secrets.beacon_key not in shown


def test_a_release_that_loses_the_broker_is_rolled_back(cli, site):
    deploy(cli)
    wait_for(lambda: cli("status").code == 0, "both agents to reach the broker")
    before = site.two.file("config.json").read_text()
    site.lab.write_inventory([site.two.entry(ODD)], broker=f"mqtts://127.0.0.1:{free_port()}", agent=QUIET)
    result = cli("deploy", "plan.json", "--only", ODD, "--health-timeout", 3, "--json")
    assert (result.code, result.json["nodes"][0]["result"]) == (1, "rolled back")
    assert site.two.file("config.json").read_text() == before
    wait_for(lambda: cli("status").code == 0, "the earlier release to reach the broker")


def test_a_node_rolls_back_by_itself_when_the_link_drops(cli, site):
    deploy(cli, "--only", ODD)
    config, good = load_config(site.two.file("config.json")), site.two.file("agent.pyz").resolve()
    with ThreadPoolExecutor() as pool, Fleet.load(site.lab.inventory) as fleet:
        target, options = fleet.target(fleet.nodes([ODD])[0]), DeployOptions(health_timeout_s=3)
        deploying = pool.submit(deploy_agent, target, config, None, zipapp_of(HANGING), options)
        wait_for(lambda: site.two.file("agent.pyz").resolve() != good, "the switch")
    assert "broke off" in deploying.result().problem
    wait_for(lambda: cli("status", ODD).code == 0, "the earlier release")
    assert site.two.file("agent.pyz").resolve() == good


def test_retry_takes_only_the_hosts_that_failed(cli, site):
    site.two.folder.write_text("in the way")
    dry = cli("deploy", "plan.json", "--dry-run", "--only", ODD)
    assert (dry.code, "--retry" in dry.out) == (1, False)
    assert deploy(cli) == {"(broker)": "deployed", "a": "deployed", ODD: "failed"}
    site.two.folder.unlink()
    logins = site.one.logins()
    assert deploy(cli, "--retry") == {ODD: "deployed"}
    assert site.one.logins() == logins
    assert "nothing to retry" in cli("deploy", "plan.json", "--retry").out


def test_other_secrets_are_not_deployed_to_part_of_a_fleet(cli, site):
    deploy(cli, "--only", "a")
    certificate = site.one.file("broker.crt", "broker").read_text()
    shutil.rmtree("secrets")
    result = cli("deploy", "plan.json", "--only", ODD)
    assert (result.code, "other secrets" in result.err) == (2, True)
    assert site.one.file("broker.crt", "broker").read_text() == certificate


def test_a_full_card_leaves_the_running_release_alone(cli, site):
    site.two.sh(f"mkdir {site.two.folder}; mount -t tmpfs -o size=2m card {site.two.folder}")
    deploy(cli, "--only", ODD)
    site.two.sh(f"cat /dev/zero > {site.two.folder}/filler || true")
    site.describe({"health_s": 3})
    assert "Free some space" in cli("deploy", "plan.json", "--only", ODD).out
    assert cli("status", ODD, "--json").json["nodes"][0]["state"] == "running"


def test_swap_moves_a_node_to_the_spare_and_shuts_the_old_pi_out(cli, site):
    spare = site.lab.host("spare")
    site.describe(spares=[spare.entry()])
    assert cli("swap", ODD).code == 2
    deploy(cli)
    untouched = site.lab.inventory.read_text()
    assert cli("swap", ODD).code == 1, "the spare's key is not trusted"
    assert cli("swap", ODD, site.one.host).code == 2
    assert site.lab.inventory.read_text() == untouched

    site.two.stop_sshd()
    swapped = cli("swap", ODD, "--yes")
    assert swapped.code == 0, swapped.out
    assert "Keep it switched off" in swapped.err
    inventory = load_inventory(site.lab.inventory)
    assert (inventory.nodes[1].host, inventory.spares) == (spare.host, ())
    wait_for(lambda: cli("status").code == 0, "the spare to reach the broker")
    wait_for(lambda: "login" in (site.two.folder / "agent/log").read_text(), "the old Pi to be refused")


def test_a_spare_takes_over_the_base_station_and_its_address(cli, site, monkeypatch):
    spare, provisioned = site.lab.host("spare"), []
    nodes = [site.one.entry("a", address="127.77.0.1"), site.two.entry(ODD, address="127.77.0.2")]
    base, mesh = {"node": "a", "broker_port": site.port}, {"country": "DE", "subnet": "127.77.0.0/24"}
    site.lab.write_inventory(nodes, base=base, mesh=mesh, agent=QUIET, spares=[spare.entry()])
    monkeypatch.setattr(
        "fieldnet.deploy.swap.provision_fleet", lambda _, only, __: provisioned.extend(only) or [Provisioned("a")]
    )
    deploy(cli)
    started = pid(site.two)
    assert cli("swap", "a", spare.host, "--yes").code == 0
    assert (provisioned, str(load_inventory(site.lab.inventory).base_machine.address)) == (["a"], "127.77.0.1")
    wait_for(lambda: cli("status").code == 0, "both agents to reach the new broker")
    assert pid(site.two) == started
    assert str(site.one.folder) not in site.one.sh("ps ax -ww"), "the old Pi still answered, so it was stopped"
    assert not [*site.one.folder.rglob("secrets.json"), *site.one.folder.rglob("broker.key")]


def test_a_swap_that_this_computer_cannot_provision_changes_nothing(cli, site, monkeypatch):
    site.describe(spares=[site.lab.host("spare").entry()], mesh={"country": "DE"})
    untouched, which = site.lab.inventory.read_text(), shutil.which
    row_plan("a", ODD).save(site.lab.desk / ".fieldnet/plan.json")
    monkeypatch.setattr(shutil, "which", lambda name, **more: None if name == "ssh" else which(name, **more))
    refused = cli("swap", ODD, "--yes")
    assert (refused.code, "needs the ssh command" in refused.err) == (2, True)
    assert site.lab.inventory.read_text() == untouched


def test_doctor_names_what_is_missing_and_what_to_do(cli, lab):
    one, two = lab.host("one"), lab.host("two")
    agent = {"radio": {"interface": "nowlan0"}, "gps": {"port": free_port()}}
    lab.write_inventory([one.entry("a"), two.entry("b")], broker=f"mqtts://127.0.0.1:{free_port()}", agent=agent)
    row_plan("a", "b").save("plan.json")
    cli("trust", "--yes")
    assert deploy(cli, "--only", "a") == {"a": "deployed"}, "missing hardware is no fault of the release"
    report = cli("doctor", "--json")
    a, b = ({check["name"]: check for check in node["checks"] if not check["ok"]} for node in report.json["nodes"])
    assert report.code == 1
    assert a.keys() >= {"camera", "gps", "radio", "broker", "boot"} and "agent" not in a
    assert all(check["advice"] for check in a.values())
    assert (b["agent"]["detail"], b["agent"]["advice"]) == ("not deployed", "Run fieldnet deploy")


def test_pull_merges_a_spool_once_and_only_under_its_own_name(cli, lab):
    host, broker = lab.host("one"), f"mqtts://127.0.0.1:{free_port()}"
    lab.write_inventory([host.entry("a")], broker=broker, agent=QUIET | {"health_s": 0.2})
    plan = row_plan("a", "b")
    plan.save("plan.json")
    log = RunLog.create("run", plan)
    cli("trust", "--yes")
    deploy(cli, "--only", "a")
    with Fleet.load(lab.inventory) as fleet:
        fleet.target(fleet.nodes()[0]).call("stop")
    (first,), (second,) = (cli("pull", "run", "--json").json["nodes"] for _ in range(2))
    readings = [record for record in log.reader() if isinstance(record, Reading)]
    assert first["stored"] == len(readings) == second["duplicates"] > 3
    assert second["stored"] == first["untimed"] == 0

    lab.write_inventory([host.entry("b")], broker=broker)
    assert "deployed as 'a'" in cli("pull", "run").out
    assert cli("status", "--json").json["nodes"][0]["state"] == "another node"
