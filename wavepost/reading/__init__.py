"""What users bring: text in any encoding, study files, settings, Touchstone and arguments."""
