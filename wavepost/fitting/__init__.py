"""From S-parameters back to geometry and materials. `problem.py` is what every search solves."""
