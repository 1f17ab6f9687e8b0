"""Valuing a cohort over a set of scenarios: its benefit ratio and its DAC corridor."""
