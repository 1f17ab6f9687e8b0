"""One run's working tables, and the records that the steps read from them and write to them."""
