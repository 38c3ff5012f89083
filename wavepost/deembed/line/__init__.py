"""The guide itself, from lengths of it: γ, Zc, the branch of β, the walls' loss, and TRL."""
