"""What is simulated: the user's models, their SI form, the mesh and its cells. No I/O."""
