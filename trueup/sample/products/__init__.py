"""The simulated company's other products, for `demo --all-products`. They are administered one policy at a time."""
