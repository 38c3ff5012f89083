"""The FDTD discretisation: the mesh, its cut cells, the sharp edges, and the time step."""
