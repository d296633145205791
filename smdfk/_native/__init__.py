"""What all compiled modules share: checked buffers, vector kernels and facts about the build."""
