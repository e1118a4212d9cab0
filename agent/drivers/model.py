"""People and vehicles, by a model that looks where the picture has changed, and everywhere now and then.

A pinhole's frame is shown whole and upright. Any other is shown as strips, two to a pass, and what the model is unsure
of is shown to it again, close up.
"""

from __future__ import annotations

import math
import time
from collections.abc import Sequence
from dataclasses import dataclass, field

import cv2
import numpy as np

from agent.config import CameraConfig
from agent.drivers import Detection
from agent.drivers.finds import Find, distinct
from agent.drivers.network import Network
from agent.images import box_corners
from agent.lens import Lens
from agent.tiles import Memory, close_up, thumbnail, tiles
from agent.unwarp import Strip, View

OVERLAP = 0.45  # Two boxes in one picture that share this much of their union are of one thing.
MAX_BOXES = 30  # Of a class in a picture.
SWEEP_LOOKS = 6  # Once in so many looks, the strips that have waited longest are looked at, changed or not.
UNSURE = (0.04, 0.65)  # The scores that earn a close-up,
CLOSE_UPS = (2, 4)  # in so many rows and columns of up to two passes.
BETTER_WEIGHT = 0.8  # Of the better of a find's two scores.


@dataclass(eq=False)
class _Tile:
    strip: Strip | None  # None: the whole frame.
    finds: list[Find] = field(default_factory=list)  # With those that scored too low to report.
    looked: float = -math.inf
    memory: Memory = field(default_factory=Memory)

    def renew(self, finds: list[Find], changed: bool) -> list[Find]:
        """Returns those that are new. In an unchanged strip the others keep the scores that their close-ups gave."""
        known = [] if changed else self.finds
        fresh = [each for each in finds if each.score >= UNSURE[1] or not any(map(each.is_same, known))]
        again = [each for each in finds if each not in fresh]
        self.finds = fresh + [each for each in known if any(map(each.is_same, again))]
        return fresh


class ModelDetector:
    """`labels` names the classes in order. Those with an empty name or none are left out."""

    name = "model"

    def __init__(self, path: str, size_px: int, labels: Sequence[str], min_score: float) -> None:
        self._path, self._size_px, self._labels, self._min_score = path, size_px, labels, min_score
        self._network: Network | None = None
        self._made_for: tuple[Lens, tuple[int, ...]] | None = None
        self._tiles: list[_Tile] = []
        self._looks = 0
        self.passes = 0

    def detect(self, frame: np.ndarray) -> list[Detection]:
        """With no lens given, the frame is taken for an upright photo."""
        return self.look(View(frame, Lens.of(CameraConfig(lens="pinhole"), *frame.shape[1::-1])))

    def look(self, view: View) -> list[Detection]:
        return self.look_briefly(math.inf, view)

    def look_briefly(self, limit_s: float, view: View) -> list[Detection]:
        """No strip is begun after the limit. What was found in one stands for as long as it is unchanged."""
        network = self._network = self._network or Network(self._path, self._size_px)
        whole = view.lens.kind == "pinhole"
        if self._made_for != (view.lens, view.frame.shape):
            strips = [None] if whole else tiles(view.lens, network.width_px, network.height_px)
            self._made_for, self._tiles = (view.lens, view.frame.shape), [_Tile(strip) for strip in strips]
        deadline, self._looks = time.monotonic() + limit_s, self._looks + 1
        small = {tile: thumbnail(view, tile.strip) for tile in self._tiles}
        changed = {tile for tile in self._tiles if tile.memory.differs(small[tile])}
        done: list[_Tile] = []
        new: list[Find] = []
        for batch in self._batches(changed, 1 if whole else 2):
            pictures = [view.cut(tile.strip, True) if tile.strip else _fitted(view, network) for tile in batch]
            for tile, boxes in zip(batch, self._pass(network, pictures), strict=True):
                finds = [
                    Find(str(label), score, box if tile.strip else _unfitted(box, pictures[0], view), tile.strip)
                    for label, box, score in boxes
                ]
                new += tile.renew(finds, tile in changed)
            done += batch
            if time.monotonic() > deadline:
                break
        self._look_closer(network, view, new)
        for tile in done:
            tile.looked = self._looks
            tile.memory.keep(small[tile], empty=not self._held(tile))
        current = (tile for tile in self._tiles if tile in done or tile not in changed)
        return [each.detection for each in distinct(each for tile in current for each in self._held(tile))]

    def _held(self, tile: _Tile) -> list[Find]:
        return [each for each in tile.finds if each.score >= self._min_score]

    def _batches(self, changed: set[_Tile], size: int) -> list[list[_Tile]]:
        """First the changed strips, with a start for those that hold someone. Spare room goes to the others."""
        by_wait = sorted(self._tiles, key=lambda tile: tile.looked)
        swept = by_wait[:size] if self._looks % SWEEP_LOOKS == 0 else []
        urgent = sorted(by_wait, key=lambda tile: tile.looked - SWEEP_LOOKS * bool(self._held(tile)))
        due = swept + [tile for tile in urgent if tile in changed and tile not in swept]
        due += [tile for tile in by_wait if tile not in due][: -len(due) % size]
        return [due[first : first + size] for first in range(0, len(due), size)]

    def _look_closer(self, network: Network, view: View, finds: list[Find]) -> None:
        """Scores the likeliest of the unsure finds anew. Those that repeat one of them lose their own."""
        rows, columns = CLOSE_UPS
        size = network.width_px // columns, network.height_px // rows
        sure = [each for each in finds if each.score >= UNSURE[1]]
        chosen: list[tuple[Find, Strip]] = []
        for each in sorted(finds, key=lambda each: -each.score):
            if each.strip is None or each in sure or any(each.is_same(other) for other in sure):
                continue
            if any(each.is_same(other) for other, _ in chosen):
                each.score = 0
            elif len(chosen) < 2 * rows * columns:
                chosen.append((each, close_up(each.strip, each.box, *size)))
        pictures = [view.cut(strip, True)[:, ::-1] for _, strip in chosen]  # Mirrored, for a second opinion.
        first, second = pictures[: rows * columns], pictures[rows * columns :]
        seen = self._pass(network, first, columns) + self._pass(network, second, columns)
        for (each, strip), boxes in zip(chosen, seen, strict=True):
            again = (Find(str(label), score, np.abs((size[0], 0) - corners), strip) for label, corners, score in boxes)
            score = max((other.score for other in again if other.is_same(each)), default=0)
            each.score = BETTER_WEIGHT * max(score, each.score) + (1 - BETTER_WEIGHT) * min(score, each.score)

    def _pass(self, network: Network, pictures: list[np.ndarray], columns: int = 1) -> list[list[Detection]]:
        """The boxes in each of some pictures of one size, which the model sees side by side."""
        if not pictures:
            return []
        image, (height, width) = network.blank(), pictures[0].shape[:2]
        origins = [(index % columns * width, index // columns * height) for index in range(len(pictures))]
        for (left, top), picture in zip(origins, pictures, strict=True):
            image[top : top + height, left : left + width] = np.atleast_3d(picture)
        boxes, scores = network.run(image)
        self.passes += 1
        classes, sure = scores.argmax(axis=1), scores.max(axis=1)
        wanted = np.isin(classes, [index for index, label in enumerate(self._labels) if label])
        wanted &= sure >= min(self._min_score, UNSURE[0])
        found: list[list[Detection]] = [[] for _ in pictures]
        for origin, own in zip(origins, found, strict=True):
            middles = (boxes[:, :2] + boxes[:, 2:]) / 2 - origin
            mine = wanted & ((middles >= 0) & (middles < (width, height))).all(axis=1)
            for index in np.unique(classes[mine]):
                rows = np.flatnonzero(mine & (classes == index))
                kept = np.clip(boxes[rows] - origin * 2, 0, (width, height) * 2)
                kept[:, 2:] -= kept[:, :2]
                for best in np.ravel(cv2.dnn.NMSBoxes(kept.tolist(), sure[rows].tolist(), 0, OVERLAP))[:MAX_BOXES]:
                    own.append(Detection(self._labels[index], box_corners(*kept[best]), float(sure[rows[best]])))
        return found


def _fitted(view: View, network: Network) -> np.ndarray:
    """The frame, turned upright, and as large as the model's input holds it."""
    (height, width), turns = view.frame.shape[:2], _quarter_turns(view)
    room = (network.height_px, network.width_px) if turns % 2 else (network.width_px, network.height_px)
    scale = min(room[0] / width, room[1] / height)
    size = max(1, round(width * scale)), max(1, round(height * scale))
    return np.rot90(
        cv2.resize(view.frame, size, interpolation=cv2.INTER_AREA if scale < 1 else cv2.INTER_LINEAR), -turns
    )


def _unfitted(corners: np.ndarray, picture: np.ndarray, view: View) -> np.ndarray:
    """From the picture that `_fitted` made, back to the frame."""
    shares = corners / picture.shape[1::-1]
    for _ in range(_quarter_turns(view)):
        shares = np.column_stack([shares[:, 1], 1 - shares[:, 0]])
    return shares * view.frame.shape[1::-1]


def _quarter_turns(view: View) -> int:
    """Clockwise, that stand a rolled camera's frame upright."""
    return round(view.lens.tilt_deg[1] / 90) % 4
