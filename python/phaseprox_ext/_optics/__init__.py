"""Geometry and propagation."""
