"""What lies beneath a cohort: the rows that make one of its lines, and its policies."""
