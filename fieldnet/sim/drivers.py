"""The drivers that join a real agent to the simulated world."""

from __future__ import annotations

import itertools
from collections.abc import Hashable, Sequence

import numpy as np

from agent.config import NodeConfig
from agent.drivers import Camera, Detection, Detector, Drivers, Fix, Letter, Packet
from agent.drivers.detectors import detectors_for
from agent.drivers.markers import MarkerDetector
from agent.unwarp import View
from fieldnet.sim.camera import SimCamera
from fieldnet.sim.frames import FieldCamera
from fieldnet.sim.radio import Air
from fieldnet.sim.world import World
from planner.site import Georef

GPS_BIAS_M = 1.0  # The spread, on each axis, of an error that lasts the whole run,
GPS_JITTER_M = 0.3  # and of one that changes with each fix.
GPS_STATED_M = 3.0
WHOLE_EVERY = 100  # Frames.


class SimRadio:
    def __init__(self, air: Air, node_id: str) -> None:
        self._air, self._id = air, node_id

    def send(self, payload: bytes) -> None:
        self._air.broadcast(self._id, payload)

    def receive(self) -> list[Packet]:
        return self._air.take(self._id)

    def send_unicast(self, peer: Hashable, payload: bytes) -> None:
        self._air.unicast(self._id, str(peer), payload)

    def receive_unicast(self) -> list[Letter]:
        return self._air.take_letters(self._id)

    def bssid(self) -> None:
        """There are no cells to split into."""

    def close(self) -> None:
        """There is no device to release."""


class SimGps:
    def __init__(self, world: World, node_id: str, georef: Georef) -> None:
        self._world, self._id, self._georef = world, node_id, georef
        self._rng = world.rng("gps", node_id)
        self._bias_m = self._rng.normal(0, GPS_BIAS_M, 2)

    def read(self) -> Fix:
        x, y = self._bias_m + self._world.bodies[self._id].xy + self._rng.normal(0, GPS_JITTER_M, 2)
        lon, lat = self._georef.to_lonlat(float(x), float(y))
        return Fix(lat, lon, GPS_STATED_M)

    def close(self) -> None:
        """There is no device to release."""


class RememberingDetector:
    """The real detector. It is not run again on the same read-only frame, since most frames are empty scenery."""

    def __init__(self, dictionary: str) -> None:
        self._detector = MarkerDetector(dictionary)
        self.name = self._detector.name
        self._still: np.ndarray | None = None
        self._found: Sequence[Detection] = ()

    def detect(self, frame: np.ndarray) -> Sequence[Detection]:
        if frame.flags.writeable:
            return self._detector.detect(frame)
        if frame is not self._still:
            self._still, self._found = frame, self._detector.detect(frame)
        return self._found


class SectorDetector:
    """The real marker detector, on the sector of each frame that may hold the marker, and now and then on all of it.

    A search of every whole frame would make a survey take hours.
    """

    def __init__(self, dictionary: str, camera: FieldCamera) -> None:
        self._detector, self._camera, self._frames = MarkerDetector(dictionary), camera, itertools.count(1)
        self.name, self.detect = self._detector.name, self._detector.detect

    def look(self, view: View) -> Sequence[Detection]:
        if next(self._frames) % WHOLE_EVERY == 0:
            return self._detector.look(view)
        sector = self._camera.marker_sector()
        return self._detector.look(view, sector) if sector else ()


def simulated_drivers(
    config: NodeConfig, world: World, air: Air, marker_for_m: float, field: FieldCamera | None = None
) -> Drivers:
    """With no `field` camera, the ideal one, whose marker is sized for the sensing radius `marker_for_m`."""
    settings, georef = config.camera, world.nature.site.georef
    camera: Camera | None = field
    detectors: list[Detector] | None = None
    if settings and field:
        detectors = [SectorDetector(settings.dictionary, field), *detectors_for(settings)[1:]]
    elif settings:
        camera = SimCamera(world, config.node, settings.dictionary, marker_for_m)
        detectors = [RememberingDetector(settings.dictionary)]
    gps = SimGps(world, config.node, georef) if georef else None
    return Drivers(camera=camera, detectors=detectors, radio=SimRadio(air, config.node), gps=gps)
