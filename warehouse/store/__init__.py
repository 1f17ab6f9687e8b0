"""What a book has published: the warehouse and its views, the archive, the audit log, users and run records."""
