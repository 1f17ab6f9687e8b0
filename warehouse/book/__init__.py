"""The book's folder, and the settings, products and assumptions that its users write."""
