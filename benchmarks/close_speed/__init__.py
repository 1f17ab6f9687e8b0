"""Whole closes, by the `trueup` command: of many policies, of annuities over scenarios, and of many cohorts."""
