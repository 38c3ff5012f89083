"""A bench measurement from start to end. `steps.py` lists the steps."""
