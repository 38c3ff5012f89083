"""The measurement of one sample's material, from a single file."""
