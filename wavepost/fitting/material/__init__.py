"""Finds the permittivity and permeability of a sample, at each frequency of its S-parameters."""
