"""The control's estimate, policy by policy. It starts from the last close, and never sees the new projection."""
