"""What follows from the counts: thermodynamics and scaling."""
