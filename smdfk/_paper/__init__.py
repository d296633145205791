"""The figures and stated values of Omelyan's paper, computed afresh."""
