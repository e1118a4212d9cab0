"""Keeps the agent small on a machine with 1 GB."""

from __future__ import annotations

import contextlib
import ctypes
import mmap
import re
from pathlib import Path

_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD, _M_ARENA_MAX = -1, -3, -8
_LARGE_PIXELS = 3_000_000
_UNWRITTEN_LIBRARY = re.compile(r"(?m)^([0-9a-f]+)-([0-9a-f]+) r-.p .*\.so[.\d]*\n(?:[A-Z].*\n)*?Anonymous: +(\d+) kB")


def load_opencv_lightly(frame_pixels: int = 0) -> None:
    """Load OpenCV, then let go of the library pages that only loading touched. Call it before any thread starts.

    Debian's OpenCV pulls in Qt, VTK, GDAL and FFmpeg: about 100 MB that the agent never uses again. The pages are
    unchanged copies of files, so any that is needed comes back by itself.
    """
    with contextlib.suppress(ImportError, OSError, AttributeError):
        libc = ctypes.CDLL(None)
        import cv2  # noqa: F401

        # Threads do not each keep a heap of their own. Large frames go back to the system when freed. Smaller ones
        # stay in the heap, since mapping them anew each time takes a third of the CPU.
        large = frame_pixels > _LARGE_PIXELS
        libc.mallopt(_M_MMAP_THRESHOLD, (1 if large else 7) << 20)
        libc.mallopt(_M_TRIM_THRESHOLD, (1 if large else 32) << 20)
        libc.mallopt(_M_ARENA_MAX, 1)
        for start, end, written_kb in _UNWRITTEN_LIBRARY.findall(Path("/proc/self/smaps").read_text()):
            if written_kb == "0":
                size = int(end, 16) - int(start, 16)
                libc.madvise(ctypes.c_void_p(int(start, 16)), ctypes.c_size_t(size), mmap.MADV_DONTNEED)
