"""Whatever judges: expectation suites, reconciliations and the controls."""
