"""Conditioning of VSP records before splitting is measured."""
