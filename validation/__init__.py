"""Run log to calibration, verdict and report, from recorded evidence alone."""

from planner.moved import serve_old_paths

serve_old_paths()
