"""Calibration files of real chips, read into noise models."""
