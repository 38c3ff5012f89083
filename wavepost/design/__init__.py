"""Band-pass filter design, from a specification to a layout that can be machined."""
