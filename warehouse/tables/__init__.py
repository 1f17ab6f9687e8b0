"""Rate tables, from any file that a feed can be in, or from the Society of Actuaries' XTbML."""
