"""Results as datasets, text and files, and the run directory."""
