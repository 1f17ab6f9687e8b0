"""The product kinds. Each is a folder that defines a `ProductKind`, and one line of `listed.py`."""
