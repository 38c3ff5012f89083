"""Checks of measured data, against themselves and against a model of the defect."""
