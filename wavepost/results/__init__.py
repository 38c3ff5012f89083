"""Results as records, and as the files, figures and report that users keep."""
