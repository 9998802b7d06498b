"""Shear-wave splitting estimators."""
