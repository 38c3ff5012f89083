"""Finds a model of the measured defect, and from it the coupling or the material."""
