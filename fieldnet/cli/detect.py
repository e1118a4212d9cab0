"""`fieldnet detect`."""

from __future__ import annotations

import contextlib
import re
from collections import Counter
from pathlib import Path
from typing import Annotated, Any

import typer

from fieldnet.cli.output import JsonFlag, progress, result
from planner.errors import InputError
from planner.support.words import count

app = typer.Typer()


@app.command()
def detect(
    source: Annotated[Path, typer.Argument(metavar="IMAGE_OR_VIDEO", help="Such as a node's snapshot.")],
    model: Annotated[
        Path | None, typer.Option(metavar="FILE", help="The person detector, from `fieldnet model fetch`.")
    ] = None,
    lens: Annotated[str, typer.Option(metavar="fisheye|mirror|pinhole", help="The kind of optics.")] = "fisheye",
    facing: Annotated[str | None, typer.Option(help="up, down or level. Default: up, and level for a pinhole.")] = None,
    fov: Annotated[
        float | None, typer.Option(metavar="DEG", help="Across the circle, or a pinhole's width. Default: 210, or 62.")
    ] = None,
    projection: Annotated[str, typer.Option(help="equidistant or equisolid.")] = "equidistant",
    calibration: Annotated[
        Path | None, typer.Option(metavar="FILE", help="The lens's OCamCalib or OpenCV calibration.")
    ] = None,
    circle: Annotated[
        str | None, typer.Option(metavar="X,Y,R", help="The image circle, in pixels. Default: found.")
    ] = None,
    heading: Annotated[float, typer.Option(metavar="DEG", help="Of the frame's top, or a level camera's axis.")] = 0,
    pitch: Annotated[float, typer.Option(metavar="DEG", help="How far a level camera points up.")] = 0,
    roll: Annotated[float, typer.Option(metavar="DEG", help="How far a level camera is turned clockwise.")] = 0,
    dictionary: Annotated[str, typer.Option(help="The family of markers to look for.")] = "4X4_250",
    motion: Annotated[bool, typer.Option("--motion/--no-motion", help="Report what moves in a video.")] = True,
    interval: Annotated[
        float, typer.Option(metavar="S", min=0, help="Between a video's frames; a node's is 0.5. 0 takes them all.")
    ] = 0,
    output: Annotated[
        Path | None,
        typer.Option(
            "-o",
            "--output",
            help="The drawing: .jpg, .png, .mp4 or .avi. Default: NAME-detected.jpg; none with --json.",
        ),
    ] = None,
    as_json: JsonFlag = False,
) -> None:
    """Run a node's detectors on an image or video, and draw the finds."""
    from agent.config import CameraConfig
    from agent.drivers.detectors import spare_two_cores
    from agent.errors import Malformed
    from agent.optics import Optics
    from agent.records import build
    from fieldnet.detect import Drawing, Footage
    from fieldnet.detect import detect as run_detectors
    from planner.support.files import check_distinct

    settings: dict[str, Any] = {"lens": lens.lower(), "facing": facing and facing.lower(), "fov_deg": fov}
    settings |= {"projection": projection.lower(), "calibration": calibration and str(calibration)}
    settings |= {"circle_px": _circle(circle), "heading_deg": heading, "pitch_deg": pitch, "roll_deg": roll}
    settings |= {"dictionary": dictionary, "motion": motion, "model": model and str(model)}
    try:
        camera = build(CameraConfig, settings)
    except Malformed as error:
        raise InputError(re.sub(r"^(\w+?)(_deg|_px)?( =| should)", r"--\1\3", str(error))) from error
    footage, optics, frames = Footage(source), Optics(camera), []
    if (set_px := camera.circle_px) and not (0 <= set_px[0] < footage.width_px and 0 <= set_px[1] < footage.height_px):
        raise InputError(
            f"the centre of --circle is outside its {footage.width_px} × {footage.height_px} pixels",
            "Count x and y from this picture's top left corner, or leave --circle out",
            path=source,
        )
    output = output or (None if as_json else Path(f"{source.stem}-detected.jpg"))
    if output:
        check_distinct(output, source)
    spare_two_cores()
    rate = min(footage.frames_per_s or 1, 1 / interval if interval else 1000)
    with Drawing(output, rate) if output else contextlib.nullcontext() as drawing:
        for seen in run_detectors(footage, camera, optics, interval):
            frames.append(seen.to_json())
            if drawing:
                drawing.add(seen, rim=optics.circle_px is not None)
            if len(frames) % 100 == 0:
                progress(f"{seen.time_s:.0f} s of {footage.count / footage.frames_per_s:.0f}")
    if optics.doubt:
        progress(
            f"warning: {optics.doubt}.".replace('set lens = "pinhole"', "give --lens pinhole").replace(
                "circle_px", "--circle"
            )
        )
    circle_px = optics.circle_px and [round(each, 1) for each in optics.circle_px]
    lines = _summary(frames) + ([] if model else ["No people were looked for: give --model."])
    if not any(frame["markers"] for frame in frames):
        lines.append(f"No marker of {dictionary} was read. For another family, give --dictionary.")
    lines += ["Image circle: centre {:.0f}, {:.0f}, radius {:.0f} pixels.".format(*circle_px)] if circle_px else []
    data = {"format": "fieldnet-detections/1", "circle_px": circle_px, "drawing": output and str(output)}
    result(data | {"frames": frames}, "\n".join([*lines, f"Wrote {output}"]), as_json)


def _circle(text: str | None) -> list[float] | None:
    try:
        return None if text is None else [float(each) for each in re.split(r"[,\s]+", text.strip("[]() "))]
    except ValueError as error:
        raise InputError(f"--circle is '{text:.40}'", "Give x, y and radius, such as 820,616,600") from error


def _summary(frames: list[dict[str, Any]]) -> list[str]:
    """An image's finds, or in how many of a video's frames each was."""
    named = [
        [(each["label"], each) for each in frame["things"]]
        + [(f"marker {each['id']}", each) for each in frame["markers"]]
        for frame in frames
    ]
    if len(frames) == 1:
        lines = [
            f"{name} at {round(each['bearing_deg']) % 360}°, pixel {each['x_px']:.0f}, {each['y_px']:.0f}"
            + (f", score {each['score']:.2f}" if "score" in each else "")
            for name, each in named[0]
        ]
    else:
        counts = Counter(name for finds in named for name in dict(finds))
        lines = [f"{name} in {number:,} of {count(len(frames), 'frame')}" for name, number in counts.most_common()]
    return lines or ["Nothing was found."]
