"""Results, their plots and exports, and the run directory."""
