"""Readers of network data files. `detect.py` finds the format, and each reader returns `Rows`."""
