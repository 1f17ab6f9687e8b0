"""What the review pages and the close pack show: tables, charts and their templates."""
