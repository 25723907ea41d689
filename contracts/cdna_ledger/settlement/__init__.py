"""Users' balances, the close of a billing period, and paying users."""
