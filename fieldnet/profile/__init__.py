"""The guided walk that measures a radio or a camera."""
