"""The LDTI basis: ASC 944 as amended by ASU 2018-12."""
