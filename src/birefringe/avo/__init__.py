"""Fractures from reflection amplitudes."""
