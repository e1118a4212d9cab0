"""The Pi's own camera, through picamera2 from apt."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from agent.config import CameraConfig
from agent.errors import AgentError

if TYPE_CHECKING:
    import numpy as np

TIMEOUT_S = 5.0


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
        try:
            camera = self._camera = Picamera2()
        except IndexError as error:
            raise AgentError("no camera is attached. Power off, and check its ribbon cable") from error
        main = {"size": self._size, "format": "RGB888" if self._colour else "YUV420"}
        # With no queue, a frame is never older than the request for it.
        camera.configure(camera.create_still_configuration(main=main, buffer_count=2, queue=False))
        camera.start()
        return camera
