from transforms.products.vocabulary import KIND_OUTLOOK  # SHIM

EXPECTED = tuple(KIND_OUTLOOK)
