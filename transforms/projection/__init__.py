"""The monthly policy-by-policy projection, of whichever product kinds a book has."""
