"""Work on a book that publishes no close: checking, explaining, what-if, proposals, studies and re-performance."""
