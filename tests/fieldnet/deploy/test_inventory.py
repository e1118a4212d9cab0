"""The inventory as people type and save it, and the configs that it gives."""

import re

import pytest

from fieldnet.deploy.configs import node_config, node_configs
from fieldnet.deploy.edit import assign_addresses, replace_machine
from fieldnet.deploy.fleet import Fleet
from fieldnet.deploy.inventory import Login, load_inventory, parse_login
from fieldnet.deploy.rollout import unfinished
from fieldnet.deploy.template import inventory_template
from planner.errors import InputError
from planner.request import SensorType
from tests.fieldnet.deploy.plans import row_plan
from tests.support import FIXTURES

NODE = '[[nodes]]\nid = "a"\nhost = "127.0.0.1:1"\n'
OTHER = '[[nodes]]\nid = "b"\nhost = "127.0.0.2:1"\n'


@pytest.fixture
def saved(tmp_path):
    def save(text, encoding="utf-8"):
        (tmp_path / "inventory.toml").write_bytes(text.encode(encoding))
        return tmp_path / "inventory.toml"

    return save


def test_the_stored_formats_open_whole(tmp_path):
    fleet = Fleet.load(FIXTURES / "formats" / "inventory-1.toml")
    inventory = fleet.inventory
    assert [each.host for each in inventory.machines] == ["pi1.local", "ops@pi2.local:2222", "spare1.local"]
    assert (inventory.mesh.country, inventory.mesh.channel, inventory.ssh.timeout_s) == ("PT", 11, 5)
    assert inventory.login(inventory.nodes[1].host) == Login("pi2.local", 2222, "ops")
    assert inventory.nodes[1].agent == {"camera": {"heading_deg": 90}}
    assert (fleet.broker_url(), fleet.broker_url_from_here()) == ("mqtts://10.77.0.1:8883", "mqtts://pi1.local:8883")
    fleet.records_dir = tmp_path
    (tmp_path / "deploy.json").write_bytes((FIXTURES / "formats" / "deploy-1.json").read_bytes())
    assert (unfinished(fleet).nodes, unfinished(fleet).broker) == (("s002",), True)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_it_is_read_as_typed_and_saved(saved, encoding):
    text = '[SSH]\nUser = " pi "\nport = "2200"\n[Mesh]\ncountry = "de"\n[[Node]]\nID = 7\nHost = "ssh Pi7.local "\n'
    text += "[Node.agent.camera]\nheading = 90\n"
    inventory = load_inventory(saved(text.replace("\n", "\r\n"), encoding))
    (node,) = inventory.nodes
    assert (node.id, inventory.login(node.host)) == ("7", Login("pi7.local", 2200, "pi"))
    assert (inventory.mesh.country, node.agent) == ("DE", {"camera": {"heading_deg": 90}})


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (NODE.replace("host", "hots"), "unknown key 'nodes.1.hots'. Did you mean 'host'?"),
        ("[ssh]\ngatway = 'x'\n" + NODE, "Did you mean 'gateway'?"),
        (NODE + "agent.camera.lense = 'mirror'", "Did you mean 'lens'?"),
        (NODE + "agent.camera.lens = 'wide'", "node 'a': agent.camera.lens should be one of"),
        (NODE + "agent.camera = 3", "agent.camera = 3 should be a table"),
        (NODE + "broker = 'mqtts://x'", "Move it up"),
        ("broker = 'http://x'\n" + NODE, "should be a URL such as"),
        ("broker = 'mqtts://x'\n[base]\nnode = 'a'\n" + NODE, "keep one"),
        ("[base]\nnode = 'z'\n" + NODE, "'z' is not among the nodes"),
        ("[base]\n" + NODE, "needs either node"),
        ("[mesh]\n" + NODE, "needs the country"),
        ("[mesh]\ncountry = 'UK'\n" + NODE, "GB"),
        ("[mesh]\ncountry = 'Germany'\n" + NODE, "two-letter"),
        ("[mesh]\ncountry = 'DE'\n" + NODE + "address = '10.1.1.1'", "outside the mesh's subnet"),
        (NODE + NODE, "two nodes have the id 'a'"),
        (NODE + OTHER.replace("127.0.0.2", "pi@127.0.0.1"), "two entries have the host"),
        (NODE.replace("127.0.0.1:1", "-oProxyCommand=x"), "should be a host name"),
        (NODE + "folder = '/'", "a folder for fieldnet alone"),
        ("[ssh]\npassword = 'hunter2'\n" + NODE, "FIELDNET_SUDO_PASSWORD"),
        ("format = 'fieldnet-inventory/2'\n" + NODE, "Upgrade fieldnet"),
        ("format = 'fieldnet-mission/1'\n", "this is a mission"),
        ("nodes = 3", "nodes"),
        ("[ssh]\nuser = 'pi'", "'nodes' is missing"),
        ("[[nodes]]\nid = a", "not valid TOML"),
    ],
)
def test_a_fault_gets_one_line(saved, cli, text, message):
    result = cli("status", "-i", saved(text))
    assert (result.code, result.out, result.err.count("\n")) == (2, "", 1)
    assert message in result.err
    assert "inventory.toml" in result.err
    assert "hunter2" not in result.err


@pytest.mark.parametrize(
    ("text", "login"),
    [("fe80::1", ("fe80::1", 22, None)), ("me@[::1]:23", ("::1", 23, "me")), ("ssh://pi@a.b", ("a.b", 22, "pi"))],
)
def test_hosts_are_written_in_several_ways(text, login):
    assert parse_login(text) == login


def test_what_cannot_be_deployed_is_refused_before_any_connection(saved, cli, tmp_path):
    row_plan("a", "b").save(tmp_path / "plan.json")
    for text, flags, message in [
        (NODE + OTHER, [], "names no broker"),
        ("broker = 'mqtt://localhost'\n" + NODE, [], "no Pi is chosen for the plan's b"),
        ("broker = 'mqtt://localhost'\n" + NODE + OTHER, ["--only", "aa"], "Did you mean 'a'?"),
        ("[base]\nnode = 'a'\n[mesh]\ncountry = 'DE'\n" + NODE + OTHER, [], "Run fieldnet provision"),
        ("broker = 'mqtt://localhost'\n[ssh]\nkey = 'none'\n" + NODE + OTHER, [], "no private key file"),
    ]:
        result = cli("deploy", tmp_path / "plan.json", "-i", saved(text), *flags)
        assert (result.code, message in result.err) == (2, True), result.err


def test_the_template_reads_once_its_country_is_filled_in_and_so_do_its_examples(saved):
    ids = ['"<script>\\', "界"]
    text = inventory_template(ids)
    with pytest.raises(InputError, match="country"):
        load_inventory(saved(text))
    everything = re.sub(r"^# (?=[\w.]+ = |\[\[)(?!host = \"base)", "", text, flags=re.MULTILINE)
    inventory = load_inventory(saved(everything))
    assert [node.id for node in inventory.nodes] == ids
    assert (inventory.nodes[0].gps_device, len(inventory.spares)) == ("/dev/serial0", 1)


def test_addresses_are_added_and_nothing_else_changes(saved):
    text = inventory_template().replace("# country", "country").replace("\n", "\r\n")
    path = saved(text)
    assign_addresses(path, load_inventory(path))
    written = path.read_bytes().decode()
    assert [str(node.address) for node in load_inventory(path).nodes] == [f"10.77.0.{n}" for n in range(1, 6)]
    assert re.sub(r'(?<=local"\r\n)address = .*\n', "", written) == text
    assign_addresses(path, load_inventory(path))
    assert path.read_bytes().decode() == written


@pytest.mark.parametrize(
    "machines",
    [
        "[[Node]]\nid = 'a'\nHost = 'x' # by the gate\n[[spare]]\nhost = 'y'\ngps_device = '/dev/ttyS0'",
        "nodes = [{id = 'a', host = 'x'}]\nspares = [{host = 'y', gps_device = '/dev/ttyS0'}]",
        "[node]\nid = 'a'\nhost = 'x'\n[spare]\ngps_device = '/dev/ttyS0'\nhost = 'y'",
    ],
)
def test_edits_follow_the_users_spelling(saved, machines):
    path = saved(f"mesh.country = 'DE'\nbase.host = 'z'\n{machines}")
    assign_addresses(path, load_inventory(path))
    before = load_inventory(path)
    assert [str(each.address) for each in before.machines] == ["10.77.0.1", "10.77.0.2", "10.77.0.3"]
    replace_machine(path, before, before.nodes[0], before.spares[0])
    after = load_inventory(path)
    assert (after.nodes[0].model_dump(exclude={"id", "agent"}), after.spares) == (before.spares[0].model_dump(), ())


def test_a_full_subnet_is_refused_and_the_file_kept(saved):
    text = "[mesh]\ncountry = 'DE'\nsubnet = '10.0.0.0/30'\n[base]\nhost = 'z'\n" + NODE + OTHER
    path = saved(text)
    with pytest.raises(InputError, match="no more addresses"):
        assign_addresses(path, load_inventory(path))
    assert path.read_text() == text


def test_the_plan_decides_who_has_a_camera_and_where_it_points():
    kinds = [SensorType(k=1, sense_m=7, radio_m=15, fov_deg=60), SensorType(name="mic", k=1, sense_m=7, radio_m=15)]
    plan = row_plan(
        {"id": "a", "heading_deg": -90}, {"id": "m", "type": "mic"}, {"id": "r", "role": "relay"}, sensors=kinds
    )
    configs = node_configs(plan, "mqtt://localhost", {"camera": {"width_px": 800}})
    camera = configs["a"].camera
    assert (camera.heading_deg, camera.fov_deg, camera.lens, camera.width_px) == (270, 60, "pinhole", 800)
    assert configs["m"].camera is configs["r"].camera is None
    own = node_config(
        plan, plan.nodes[0], "mqtt://localhost", {"camera": {"width_px": 800}}, {"camera": {"heading_deg": 5}}
    )
    assert (own.camera.heading_deg, own.camera.width_px) == (5, 800)


def test_gps_is_used_on_a_georeferenced_site_or_on_request():
    indoors = row_plan("a", georef=None)
    assert node_configs(row_plan("a"), "mqtt://localhost")["a"].gps
    assert node_configs(indoors, "mqtt://localhost")["a"].gps is None
    assert node_configs(indoors, "mqtt://localhost", {"gps": True})["a"].gps
