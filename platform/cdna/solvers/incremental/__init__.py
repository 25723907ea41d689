"""Algorithm 4: a market that stays cleared as parties and channels come and go."""
