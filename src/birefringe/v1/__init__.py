"""Stubs generated from protos/birefringe/v1 by scripts/generate_stubs.py."""
