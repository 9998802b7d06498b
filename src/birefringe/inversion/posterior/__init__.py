"""Sampling the models that the data allow."""
