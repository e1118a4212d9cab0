"""An address as a QR code in a terminal, since nobody wants to type a token on a phone."""

from __future__ import annotations

import cv2
import numpy as np


def qr_lines(text: str) -> list[str]:
    """Two rows of cells to a line. Blocks stand for the dark cells, so show them black on white."""
    dark = np.pad(cv2.QRCodeEncoder.create().encode(text) == 0, ((2, 3), (2, 2)))
    return ["".join(" ▀▄█"[cell] for cell in row) for row in dark[::2] + 2 * dark[1::2]]
