"""What a line and a lattice share: unbounded space, where only separations matter."""
