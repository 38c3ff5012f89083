"""Cut cells for a round post that reproduce its static field, on the shaft and at the rim."""
