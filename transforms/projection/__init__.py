"""The monthly policy-by-policy projection of universal life and fixed deferred annuities."""
