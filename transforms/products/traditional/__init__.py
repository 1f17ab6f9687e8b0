"""What term and whole life share: fixed premiums, a fixed face amount, and one kernel."""
