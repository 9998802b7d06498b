"""Fractures and elastic constants from seismic anisotropy."""

__version__ = "0.1.0"
