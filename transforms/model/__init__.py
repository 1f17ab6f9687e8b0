"""What every product's projection is built from: its plan, its monthly rates, and policies laid out in arrays."""
