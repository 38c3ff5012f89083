"""Results as objects, and as the files that users keep: HDF5, Touchstone, CSV and the report."""
