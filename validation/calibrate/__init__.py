"""Safe radio and camera radii from measurements. docs/methods/calibration.md describes the method."""
