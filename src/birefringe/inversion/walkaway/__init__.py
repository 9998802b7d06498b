"""Thomsen parameters from walkaway picks, level by level (Li 2002)."""
