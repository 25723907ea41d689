"""The rules of the market model. Each is stated here once, for all schemes and checks."""
