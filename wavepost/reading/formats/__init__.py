"""Files of network data. `detect.py` tells a file's format, and each reader gives `Rows`."""
