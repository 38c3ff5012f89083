"""The files that users keep: HDF5, Touchstone and CSV, and the folder that holds them."""
