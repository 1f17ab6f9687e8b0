"""The review pages' server."""
