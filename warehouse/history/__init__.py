"""A book from one period to the next: assumption versions, publishing, restating and status."""
