"""Studies over scenarios and cash flows, outside the close: tail measures, exclusion, IFRS 17 and fair value."""
