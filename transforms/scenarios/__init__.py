"""Economic scenarios, and what a close works out over them."""
