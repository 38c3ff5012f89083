"""Mode matching at junctions: planes at which a guide's cross-section or its filling changes.

A step is one junction. A thick iris or a slab is two, and a fillet is a staircase of them.
"""
