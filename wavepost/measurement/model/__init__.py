"""The model of a measured defect: which explains the data, and what follows from it."""
