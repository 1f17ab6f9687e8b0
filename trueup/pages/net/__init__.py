"""Figures gross, ceded and net of reinsurance, and by legal entity."""
