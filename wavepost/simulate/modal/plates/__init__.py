"""Irises and slabs, over the guide's own modes. `forms.py` tells them from other solids."""
