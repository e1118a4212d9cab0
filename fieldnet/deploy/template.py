"""The commented inventory that `fieldnet init` writes."""

from __future__ import annotations

import json
from collections.abc import Sequence

_HEAD = """\
# Which Pi is which node of the plan, and how to reach it.
# Next: fieldnet trust, fieldnet provision, fieldnet deploy plan.json
format = "fieldnet-inventory/1"

# What this leaves out comes from ~/.ssh/config.
[ssh]
user = "pi"                    # The user that you set when you flashed the cards.
# key = "~/.ssh/id_ed25519"    # Without it: the keys that ssh would try.
# gateway = "me@jump.example"  # Reach every machine through this one.

# The base station runs the broker and keeps the time. On site, your laptop is cabled to it.
[base]
node = {base}                  # A node doubles as the base station, or:
# host = "base.local"          # a machine of its own.

# The ad-hoc Wi-Fi between the Pis. Remove the table to use a network that is already there.
[mesh]
# country = "GB"               # Required: the two-letter code of the country where the radios will run.
channel = 6

# Settings for every agent. A node's own [nodes.agent] table overrides them.
[agent]
# gps = false                  # If the Pis have no GPS receivers.

[agent.camera]
# model = "yolox_nano.onnx"    # To see people. `fieldnet model fetch` gets it, and deploy sends it.
# lens = "mirror"              # Without it: a fisheye that faces up, or the plan's directional camera.
# source = "/dev/video0"       # A USB camera in place of the Pi's.

# One entry for each node of plan.json. `fieldnet provision` adds its mesh address.
"""
_NODE = """\
[[nodes]]
id = {id}
host = "pi{number}.local"
"""
_EXTRAS = """\
# gps_device = "/dev/serial0"      # A GPS board on the pins; /dev/ttyUSB0 if doctor finds no USB receiver.
# agent.camera.heading_deg = 90    # If you know where the top of its picture points, clockwise from north.
"""
_TAIL = """\
# A Pi that is provisioned with the others, so that `fieldnet swap` needs no internet.
# [[spares]]
# host = "spare1.local"
"""


def inventory_template(node_ids: Sequence[str] = ()) -> str:
    ids = [json.dumps(node_id, ensure_ascii=False) for node_id in node_ids or [f"s{n:03}" for n in range(1, 6)]]
    nodes = [_NODE.format(id=node_id, number=number) for number, node_id in enumerate(ids, 1)]
    nodes[0] += _EXTRAS
    return _HEAD.format(base=ids[0]) + "\n".join([*nodes, _TAIL])
