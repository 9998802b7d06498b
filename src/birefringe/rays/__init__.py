"""Exact two-point rays through anisotropic layers."""
