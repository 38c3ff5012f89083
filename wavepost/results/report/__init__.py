"""Every sentence and page that a person reads, on the terminal or in report.html."""
