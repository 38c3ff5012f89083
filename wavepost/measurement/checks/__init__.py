"""Measured data, checked against themselves and against a model of the defect."""
