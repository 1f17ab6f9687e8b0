"""Actuarial mathematics and its record types. Pure: no files, SQL, orchestration or clock."""
