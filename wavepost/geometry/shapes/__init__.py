"""The shapes of obstacles: their common interface, and one module for each kind."""
