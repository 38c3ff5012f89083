"""Mode matching for irises and slabs, together called plates. `forms.py` recognises them."""
