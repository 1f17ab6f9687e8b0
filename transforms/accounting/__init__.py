"""What is done alike on every accounting basis: the control's estimate, earnings, unlocking and loss recognition."""
