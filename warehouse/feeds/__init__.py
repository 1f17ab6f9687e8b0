"""Reading feed files and rate tables into typed DuckDB tables."""
