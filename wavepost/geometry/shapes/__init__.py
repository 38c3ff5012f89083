"""What may stand in the guide: the questions that every shape answers, and a file for each kind."""
