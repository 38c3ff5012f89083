"""The guide's properties from line measurements: γ, Zc, the branch of β, wall loss, and TRL."""
