"""Safe radio and camera radii from measurements. docs/calibration.md describes the method."""
