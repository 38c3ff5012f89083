"""The defect's own matrix: the plain recipe, its sign, and a pair's coupling and resonance."""
