"""The checks of term, whole life and payout annuities, whose transactions go to other lines than a fund's do."""
