"""From a band-pass filter's specification to a layout that can be machined."""
