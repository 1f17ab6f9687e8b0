"""Controls that the accounting itself calls for: elections, losses, LDTI's own tests, and a cohort's first close."""
