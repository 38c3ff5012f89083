"""What each command does: the other packages joined into one call."""
