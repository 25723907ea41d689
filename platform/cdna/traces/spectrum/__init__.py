"""Reading measured spectrum: a receiver's frequency sweeps, or a table of availability."""
