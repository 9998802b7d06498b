"""Synthetic seismograms and plane-wave scattering."""
