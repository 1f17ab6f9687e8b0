"""Who may explain, approve and sign off, and when."""
