"""From options to a result: choosing a grid, running it, checking it and refining it."""
