"""What a population does: species, interactions, kernels and their files."""
