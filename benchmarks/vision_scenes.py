"""Frames for vision.py: targets traced through an upward fisheye onto real photos, with blur, noise and JPEG.

No frame here was taken by a node. The photos were taken with level fisheyes; each is turned to face up, and mirrored to
fill the half of the horizon that lay behind the camera. The people are cut out of the Pose2Sim videos.
"""

from functools import cache
from pathlib import Path

import cv2
import numpy as np

from agent.config import CameraConfig
from agent.drivers.markers import marker_cells
from agent.lens import Lens

DATA = Path(__file__).resolve().parents[2] / "shared" / "field-data"
WIDTH, HEIGHT = 1640, 1232
# Each photo's circle, field of view, and quarter turns to stand it upright. Model-labelled.
PHOTOS = {
    "theta_back_hike": ((480, 480, 455), 190, 1),
    "fisheye_theta_person_outdoor": ((478, 478, 455), 190, 3),
    "theta_front_table": ((478, 478, 455), 190, 0),
    "fisheye_apriltags_floor": ((798, 794, 770), 185, 0),
}
# Two photos have a hiker of their own near the horizon, who is painted over: x, y and radius.
HIKERS = {"theta_back_hike": [(420, 248, 36)], "fisheye_theta_person_outdoor": [(542, 726, 42)]}
# A video, a box in its first frame, and a person's outline in that box once it is 300 × 800. Model-labelled.
PEOPLE = [
    (
        "cam01",
        (235, 320, 345, 860),
        """215 6 245 18 256 70 236 100 234 150 258 185 278 290 286 430 268 430 262 350 243
     255 228 330 230 500 210 540 198 620 168 720 192 775 175 785 135 735 150 620 165 520 152 460 140 525 110 590 92 690
     60 685 76 635 76 570 93 520 85 370 108 325 115 290 104 215 50 295 38 370 55 425 40 452 8 425 22 290 98 138 172 110
     182 30""",
    ),
    (
        "cam01",
        (1, 280, 140, 495),
        """165 24 210 40 226 80 215 150 275 180 280 280 235 330 222 440 195 520 198 620 170
     740 165 785 95 785 130 725 135 600 118 470 98 600 85 735 2 755 42 705 45 560 30 400 20 440 2 435 4 260 45 160 85
     140 110 90 115 45""",
    ),
    (
        "cam02",
        (400, 390, 350, 770),
        """118 4 145 25 150 120 200 120 225 150 262 250 296 385 285 425 268 400 268 345 208
     215 215 350 212 440 186 530 182 600 196 660 165 685 155 750 122 755 145 660 138 570 128 515 106 480 105 300 92 230
     45 340 25 430 6 410 40 280 70 145 95 130 86 60 92 20""",
    ),
    (
        "cam02",
        (745, 470, 130, 415),
        """125 24 165 45 178 140 225 170 228 250 205 310 210 420 200 560 215 620 195 795 125
     797 110 780 30 778 95 725 100 620 65 520 48 410 38 465 12 460 20 300 48 180 78 125 72 60""",
    ),
    (
        "cam03",
        (460, 405, 350, 935),
        """120 10 165 28 180 120 235 155 262 190 292 310 248 385 220 368 256 315 238 265 218
     365 240 425 220 510 198 570 222 640 222 730 232 785 205 780 168 728 190 720 168 650 140 565 138 522 102 555 100 640
     95 705 60 702 18 665 60 665 50 560 52 530 20 510 50 380 84 240 95 175 135 155 105 140 84 80 92 30""",
    ),
]
PERSON_M = 1.75
FINE = 3  # Rays to a pixel, each way.
LINEAR = ((np.arange(256) / 255) ** 2.2).astype(np.float32)


def true_lens(projection):
    return Lens.of(CameraConfig(projection=projection), WIDTH, HEIGHT)


@cache
def _rays(projection):
    return true_lens(projection).rays(*np.meshgrid(np.arange(WIDTH), np.arange(HEIGHT))).astype(np.float32)


@cache
def _disc():
    x, y = np.meshgrid(np.arange(WIDTH) - (WIDTH - 1) / 2, np.arange(HEIGHT) - (HEIGHT - 1) / 2)
    return np.clip(HEIGHT / 2 + 0.5 - np.hypot(x, y), 0, 1).astype(np.float32)[..., None].repeat(3, axis=2)


def scenery(name, projection, turn_deg):
    """Light, from 0 to 1."""
    circle, fov_deg, quarters = PHOTOS[name]
    photo = cv2.imread(str(DATA / "images" / f"{name}.jpg"))
    for x, y, radius in HIKERS.get(name, ()):
        photo[y - radius : y + radius, x - radius : x + radius] = photo[
            y + radius : y + 3 * radius, x - radius : x + radius
        ]
    east, north, up = np.moveaxis(_rays(projection), -1, 0)
    sin, cos = np.sin(np.radians(turn_deg)), np.cos(np.radians(turn_deg))
    right, ahead = east * cos - north * sin, np.abs(east * sin + north * cos)
    for _ in range(quarters):
        right, up = up, -right
    lens = Lens.of(CameraConfig(facing="level", fov_deg=fov_deg, circle_px=circle), *photo.shape[1::-1])
    where = (each.astype(np.float32) for each in lens.pixels(np.dstack([right, ahead, up])))
    return LINEAR[cv2.remap(photo, *where, cv2.INTER_CUBIC)]


@cache
def person(index):
    """Light and opacity."""
    name, (left, top, width, height), outline = PEOPLE[index]
    frame = cv2.VideoCapture(str(DATA / "video" / "pose2sim" / f"{name}.mp4")).read()[1]
    points = np.array(outline.split(), float).reshape(-1, 2) * (width / 300, height / 800)
    mask = cv2.fillPoly(np.zeros((height, width), np.float32), [points.astype(np.int32)], 1)[..., None]
    return np.dstack([LINEAR[frame[top : top + height, left : left + width]] * mask, mask])


def stand_person(light, projection, index, bearing_deg, distance_m, lens_m, brightness=1.0):
    """On level ground, `lens_m` below the lens."""
    picture = person(index) * np.float32([brightness] * 3 + [1])
    stand(
        light, projection, picture, place(bearing_deg, distance_m, PERSON_M / 2 - lens_m), bearing_deg + 180, PERSON_M
    )


def stand(light, projection, picture, middle, facing_deg, height_m):
    """Trace an upright card into the scene. `picture` is light and opacity; `middle` is metres east, north and up."""
    lens, normal = true_lens(projection), np.array([np.sin(np.radians(facing_deg)), np.cos(np.radians(facing_deg)), 0])
    if normal @ middle >= -1e-3:
        return  # Its back is to the lens.
    right, metre_px = np.array([-normal[1], normal[0], 0]), len(picture) / height_m
    across, up = (each.reshape(-1, 1) for each in np.meshgrid(*[np.linspace(-0.5, 0.5, 9)] * 2))
    outline = middle + across * right * picture.shape[1] / metre_px + up * (0, 0, height_m)
    x, y = lens.pixels(outline, beyond_rim=True)
    left, top = max(0, int(x.min()) - 2), max(0, int(y.min()) - 2)
    patch = light[top : int(y.max()) + 3, left : int(x.max()) + 3]
    if not patch.size:
        return
    shrink = min(1, 2 * FINE * 336 / np.linalg.norm(middle) / metre_px)
    picture = cv2.resize(picture, None, fx=shrink, fy=shrink, interpolation=cv2.INTER_AREA)
    metre_px = len(picture) / height_m
    fine = [
        first + (np.arange(FINE * n) + 0.5) / FINE - 0.5
        for first, n in zip((left, top), patch.shape[1::-1], strict=True)
    ]
    rays = lens.rays(*np.meshgrid(*fine))
    hits = rays * ((normal @ middle) / np.minimum(rays @ normal, -1e-6))[..., None] - middle
    where = hits @ right * metre_px + (picture.shape[1] - 1) / 2, (len(picture) - 1) / 2 - hits[..., 2] * metre_px
    seen = cv2.remap(picture, *(np.clip(each, -9, 9999).astype(np.float32) for each in where), cv2.INTER_LINEAR)
    seen = cv2.resize(seen, patch.shape[1::-1], interpolation=cv2.INTER_AREA)
    patch[:] = patch * (1 - seen[..., 3:]) + seen[..., :3]


def place(bearing_deg, distance_m, up_m=0.0):
    return np.array([distance_m * np.sin(np.radians(bearing_deg)), distance_m * np.cos(np.radians(bearing_deg)), up_m])


def stand_marker(light, projection, marker, middle, turn_deg, side_m, paper):
    """The folded tube of four faces. `paper` is the light that its white gives."""
    cells = np.kron(np.pad(marker_cells("4X4_250", marker), 1, constant_values=255), np.ones((48, 48)))
    sheet = np.dstack([np.where(cells, paper, 0.08 * paper)] * 3 + [np.ones_like(cells)]).astype(np.float32)
    for facing_deg in turn_deg + np.arange(0, 360, 90):
        stand(light, projection, sheet, middle + place(facing_deg, side_m * 4 / 6), facing_deg, side_m * 8 / 6)


def expose(light, rng, blur_px=1.0, noise=2.0):
    """The frame that a camera would give."""
    soft = cv2.GaussianBlur(light * _disc(), (0, 0), blur_px)
    grain = cv2.cvtColor(rng.standard_normal((HEIGHT, WIDTH), np.float32), cv2.COLOR_GRAY2BGR)
    levels = cv2.addWeighted(np.maximum(soft, 1e-6) ** np.float32(1 / 2.2), 255, grain, noise, 0, dtype=cv2.CV_8U)
    jpeg = cv2.imencode(".jpg", levels, [cv2.IMWRITE_JPEG_QUALITY, 85])[1]
    return cv2.imdecode(jpeg, cv2.IMREAD_COLOR)


def weather(light, rng, windy):
    """The scene, frame after frame. Wind shakes the mast and sways patches by about a pixel, and shadows drift."""
    x, y = np.meshgrid(np.arange(WIDTH, dtype=np.float32), np.arange(HEIGHT, dtype=np.float32))
    leafy = cv2.resize((rng.random((30, 40)) < 0.3).astype(np.float32), (WIDTH, HEIGHT))
    clouds, step = cv2.resize(rng.random((6, 16), np.float32), (2 * WIDTH, HEIGHT), interpolation=cv2.INTER_CUBIC), 0
    while windy:
        gusts = (cv2.resize(rng.standard_normal((77, 102), np.float32), (WIDTH, HEIGHT)) for _ in range(2))
        where = (at + leafy * gust + np.float32(rng.normal(0, 0.2)) for at, gust in zip((x, y), gusts, strict=True))
        step = (step + 25) % WIDTH
        shade = np.clip(0.2 + 1.2 * clouds[:, step : step + WIDTH, None], 0.45, 1) * np.float32(rng.normal(1, 0.03))
        yield cv2.remap(light, *where, cv2.INTER_LINEAR) * shade
    while True:
        yield light.copy()
