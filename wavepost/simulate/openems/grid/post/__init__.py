"""A post's own refinement: cut cells that hold its static field, on the shaft and at the rim."""
