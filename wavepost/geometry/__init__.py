"""What is there: models in mm and GHz, standard guides, units, and `Scene`. Knows no solver."""
