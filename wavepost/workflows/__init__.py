"""One short function for each command: check the arguments, then call the other packages."""
