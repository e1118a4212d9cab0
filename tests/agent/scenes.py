"""Frames and a small model, made for tests."""

import os

import cv2
import numpy as np
import pytest

from agent.config import CameraConfig
from agent.drivers.markers import marker_cells
from agent.lens import Lens


def frame_with_marker(marker=5, left=165, top=30, size=(400, 400), cell_px=10):
    """A grey frame with a marker and its white margin."""
    frame = np.full(size, 120, np.uint8)
    sheet = np.kron(np.pad(marker_cells("4X4_250", marker), 1, constant_values=255), np.ones((cell_px,) * 2, np.uint8))
    frame[top : top + len(sheet), left : left + len(sheet)] = sheet
    return frame


def render(lens, size_px, marker, bearing_deg, distance_m, side_m):
    """What the lens sees of an upright marker that faces it, by tracing each pixel's ray."""
    sheet = np.pad(marker_cells("4X4_250", marker), 1, constant_values=255)
    rays = lens.rays(*np.meshgrid(np.arange(size_px), np.arange(size_px)))
    sin, cos = np.sin(np.radians(bearing_deg)), np.cos(np.radians(bearing_deg))
    ahead = np.maximum(rays @ (sin, cos, 0), 1e-6)
    right, down = (distance_m * (rays @ axis) / ahead * 6 / side_m + 3.5 for axis in ((cos, -sin, 0), (0, 0, -1)))
    where = [np.clip(each, -9, 19).astype(np.float32) for each in (right, down)]
    return cv2.GaussianBlur(cv2.remap(sheet, *where, cv2.INTER_NEAREST, borderValue=120), (0, 0), 0.7)


def tube_frame(tubes, side_m):
    """Folded markers at the height of an upward equisolid fisheye, with a pixel of blur, and noise.

    Each is its id, bearing, distance, and how far it is turned.
    """
    lens, (y, x) = Lens.of(CameraConfig(projection="equisolid"), 1640, 1232), np.mgrid[:1232, :1640]
    radius = np.hypot(x - lens.x_px, y - lens.y_px)
    light, low = np.where(radius < 616, 0.17, 0), (radius < 616) & (radius > 330)
    rays, seen = lens.rays(x[low], y[low]), light[low]
    for marker, bearing_deg, distance_m, turn_deg in tubes:
        sheet = np.where(np.pad(marker_cells("4X4_250", marker), 1, constant_values=255), 0.5, 0.04)
        middle = distance_m * np.array([np.sin(np.radians(bearing_deg)), np.cos(np.radians(bearing_deg)), 0])
        near = np.flatnonzero(rays @ middle > distance_m * np.cos(min(1.2, 2 * side_m / distance_m)))
        for facing in np.radians(turn_deg + np.arange(0, 360, 90)):
            out = np.array([np.sin(facing), np.cos(facing), 0])
            face = middle + out * side_m * 4 / 6
            if face @ out < 0:
                hits = rays[near] * (face @ out / np.minimum(rays[near] @ out, -1e-6))[:, None] - face
                column, row = (4 + hits @ axis * 6 / side_m for axis in ((-out[1], out[0], 0), (0, 0, -1)))
                on = (column >= 0) & (column < 8) & (row >= 0) & (row < 8)
                seen[near[on]] = sheet[row[on].astype(int), column[on].astype(int)]
    light[low] = seen
    levels = 255 * cv2.GaussianBlur(light, (0, 0), 1) ** (1 / 2.2) + np.random.default_rng(0).normal(0, 2, light.shape)
    return levels.clip(0, 255).astype(np.uint8)


def _field(number, value):
    """One field of a protocol buffer."""

    def varint(n):
        return bytes([n]) if n < 128 else bytes([n & 127 | 128]) + varint(n >> 7)

    if isinstance(value, int):
        return varint(number << 3) + varint(value)
    data = value.encode() if isinstance(value, str) else value
    return varint(number << 3 | 2) + varint(len(data)) + data


def _message(*fields):
    return b"".join(_field(*each) for each in fields)


def colour_model(objectness):
    """An ONNX model in YOLO's layouts for 64 px: a 16 px box is class 0 where it is red and class 1 where blue."""
    rows = 7 if objectness else 6
    weights, grid = np.zeros((rows, 3, 16, 16), np.float32), np.zeros((1, rows, 4, 4), np.float32)
    weights[-2:] = np.array([(1, -1, 0), (0, -1, 1)])[:, :, None, None] / 256
    grid[0, :2], grid[0, 2:4], grid[0, 4] = np.meshgrid(*[np.arange(8, 64, 16)] * 2), 16, objectness
    constants = {"weights": weights, "grid": grid, "shape": np.array([1, rows, 16], np.int64)}
    steps = [
        ("Conv", ["images", "weights"], "cells", {"kernel_shape": (16, 16), "strides": (16, 16)}),
        ("Add", ["cells", "grid"], "boxes", {}),
        ("Reshape", ["boxes", "shape"], "columns", {}),
        ("Transpose", ["columns"], "output", {"perm": (0, 2, 1) if objectness else (0, 1, 2)}),
    ]
    return _model(steps, constants, (1, 16, 7) if objectness else (1, 6, 16))


def plain_model(output, by_blue=0.0):
    """A model for 64 px that gives `output`, plus `by_blue` times the mean of its input's first channel."""
    weights = np.zeros((output.size, 3, 1, 1), np.float32)
    weights[:, 0, 0, 0] = np.ravel(by_blue)
    constants = {
        "weights": weights,
        "bias": output.astype(np.float32).ravel(),
        "shape": np.array(output.shape, np.int64),
    }
    steps = [
        ("GlobalAveragePool", ["images"], "means", {}),
        ("Conv", ["means", "weights", "bias"], "numbers", {"kernel_shape": (1, 1)}),
        ("Reshape", ["numbers", "shape"], "output", {}),
    ]
    return _model(steps, constants, output.shape)


def real_weights():
    """YOLOX-Nano is not in the repository."""
    return os.environ.get("FIELDNET_TEST_MODEL") or pytest.skip("FIELDNET_TEST_MODEL does not name yolox_nano.onnx")


def _model(steps, constants, output_shape):
    graph = [(2, "colours")]
    for operator, inputs, output, settings in steps:
        lists = [(5, _message((1, key), *((8, n) for n in numbers), (20, 7))) for key, numbers in settings.items()]
        graph.append((1, _message(*((1, name) for name in inputs), (2, output), (3, output), (4, operator), *lists)))
    for name, array in constants.items():
        kind = 7 if array.dtype == np.int64 else 1
        graph.append((5, _message(*((1, n) for n in array.shape), (2, kind), (8, name), (9, array.tobytes()))))
    for number, name, shape in (
        (11, "images", (1, 3, 64, 64)),
        (12, "output", output_shape),
    ):
        tensor = _message((1, 1), (2, _message(*((1, _field(1, n)) for n in shape))))
        graph.append((number, _message((1, name), (2, _field(1, tensor)))))
    return _message((1, 7), (7, _message(*graph)), (8, _field(2, 12)))
