"""Run log to calibration, verdict and report, from recorded evidence alone."""
