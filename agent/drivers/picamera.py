"""The Pi's own camera, through picamera2 from apt."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from agent.config import CameraConfig
from agent.errors import AgentError

if TYPE_CHECKING:
    import numpy as np

TIMEOUT_S = 5.0


def whole_width(size: tuple[int, int], sensor: tuple[int, int]) -> tuple[int, int]:
    """A size that is narrower than the sensor would crop its sides, so it is widened. The height sets the detail.

    >>> whole_width((1640, 1232), (3280, 2464)), whole_width((1640, 1232), (4608, 2592))
    ((1640, 1232), (2190, 1232))
    """
    height = min(size[1], sensor[1])
    width = 2 * round(height * sensor[0] / sensor[1] / 2)
    return (width, height) if width > 1.01 * size[0] else size


class PiCamera:
    """Grey frames, unless a model needs colour. One mode and two buffers, since camera memory is tight."""

    def __init__(self, config: CameraConfig) -> None:
        self._size, self._colour = (config.width_px, config.height_px), config.model is not None
        self._camera: Any = None

    def read(self) -> np.ndarray:
        camera = self._camera or self._open()
        try:
            frame = camera.wait(camera.capture_array("main", wait=False), timeout=TIMEOUT_S)
        except TimeoutError as error:
            raise AgentError(f"no frame came in {TIMEOUT_S:g} s. Reseat the camera's cable") from error
        # YUV420 starts with the grey plane, in padded rows. "RGB888" is B, G, R, as OpenCV wants.
        width, height = camera.camera_config["main"]["size"]
        return frame[:height, :width]

    def close(self) -> None:
        camera, self._camera = self._camera, None
        if camera:
            if hasattr(camera, "cancel_all_and_flush"):  # Otherwise stopping queues behind a capture that hangs.
                camera.cancel_all_and_flush()
            camera.close()

    def _open(self) -> Any:
        try:
            from picamera2 import Picamera2
        except (ImportError, ValueError) as error:  # A ValueError comes of pip's numpy beside apt's.
            raise AgentError(f"picamera2 does not load ({error}). Install python3-picamera2 with apt") from error
        if not Picamera2.global_camera_info():  # Opening a camera that is not there leaks a descriptor.
            raise AgentError("no camera is attached. Power off, and check its ribbon cable")
        camera = self._camera = Picamera2()
        full = camera.sensor_resolution
        size, binned = whole_width(self._size, full), (full[0] // 2, full[1] // 2)
        main = {"size": size, "format": "RGB888" if self._colour else "YUV420"}
        # These two modes read the whole sensor. Left to choose, libcamera takes a cropped one for a small frame.
        raw = {"size": binned if size[0] <= binned[0] and size[1] <= binned[1] else full}
        # With no queue, a frame is never older than the request for it.
        camera.configure(camera.create_still_configuration(main=main, raw=raw, buffer_count=2, queue=False))
        camera.start()
        return camera
