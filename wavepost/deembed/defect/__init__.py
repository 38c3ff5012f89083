"""The defect's S-parameters: ABCD de-embedding, the root's sign, coupling and resonance."""
