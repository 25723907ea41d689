"""What a trace does not hold: roles, plans, channels and behaviour, drawn from the seed."""
