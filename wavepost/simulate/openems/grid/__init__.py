"""What only FDTD needs: the mesh, its cut cells, the rim of a short post, and the time step."""
