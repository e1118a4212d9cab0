"""The commented mission and inventory that a new project starts from."""

from __future__ import annotations

import json
import os
from pathlib import Path

from fieldnet.deploy.template import inventory_template
from fieldnet.resources import bundled
from planner.errors import InputError
from planner.readers.mission_file import FORMAT
from planner.support.files import check_readable, write_atomic

_MISSION = """\
# What to cover, and with what. Plan it with `fieldnet plan mission.toml`; flags override this file.
# Remove the # before a setting to use it. Plain settings must stay above the first [table].
format = "{format}"

k = 3                     # Cameras that must see each point.
environment = "outdoor"   # Chooses the radii below: "outdoor" or "indoor".
# coverage = 0.99         # The share of the open ground. Default: 0.99, and 1 on a .map.
# tolerance_m = 3         # The plan still holds if every node stands this far off.
# connectivity = 2        # The network survives the loss of any one node.
# budget = 5              # The most ground that this many nodes can cover.
# max_hops = 6            # From any node to the [base].
# fov_deg = 160           # For a directional camera; the plan gives its heading.
# method = "auto"         # Or search, greedy, milp, smc.
# time_limit_s = 60
# seed = 0

[site]
file = {site}   # GeoJSON, OSM, KML, GeoPackage, Shapefile, DXF, ROS YAML, an image or a .map.
# boundary = "area.kml"   # The area to cover, if the map does not mark it.
# layer = "buildings"
# filter = "type=building"
# units = "m"             # Of a drawing: m, cm, mm, in or ft.
# scale_m = 0.05          # Metres per pixel of an image.
# walkable = true         # Leave out ground that nobody can walk to.

# These radii are placeholders, not measurements. `fieldnet calibrate` replaces them with your own.
[outdoor]
sense_m = 20
radio_m = 40

[indoor]
sense_m = 7
radio_m = 15
# wall_loss_db = 5        # Radio loss for each wall.

# Places are x and y in the metres of `fieldnet site show`, or lon and lat.
# [base]
# x = 5
# y = 5

# [[standing]]            # A node that is already up. Repeat for each.
# id = "gate"
# role = "sensor"
# x = 10
# y = 5

# [[zones]]               # Repeat for each. Kinds: no_go, water, mount, and cover with its own k.
# kind = "cover"
# k = 4
# xy = [[0, 0], [20, 0], [20, 10], [0, 10]]
"""


def write_starter(folder: Path, site: Path | None = None) -> tuple[list[Path], list[Path]]:
    """Write whichever of mission.toml and inventory.toml is not there yet. Returns those written and those kept."""
    if site:
        check_readable(site)
    name = Path(os.path.relpath(site.resolve(), folder.resolve())).as_posix() if site else "site.geojson"
    texts = {
        folder / "mission.toml": _MISSION.format(format=FORMAT, site=json.dumps(name, ensure_ascii=False)),
        folder / "inventory.toml": inventory_template(),
    }
    kept = [path for path in texts if path.exists()]
    written = [path for path in texts if path not in kept]
    if not written:
        raise InputError("mission.toml and inventory.toml are already here", "Name another folder", path=folder)
    for path in written:
        write_atomic(path, texts[path])
    return written, kept


def copy_examples(folder: Path) -> tuple[list[Path], list[Path]]:
    """Copy the manual's examples into `folder`/examples. Returns the files written, and those that were there."""
    source = bundled("examples")
    copies = {folder / "examples" / path.relative_to(source): path for path in sorted(source.rglob("*"))}
    copies = {copy: path for copy, path in copies.items() if path.is_file()}
    kept = [copy for copy in copies if copy.exists()]
    written = [copy for copy in copies if copy not in kept]
    for copy in written:
        write_atomic(copy, copies[copy].read_bytes())
    return written, kept
