"""The moment equations on a grid: state layout, closures and right-hand sides."""
