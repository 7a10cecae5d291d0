"""What a person reads: search results and the report."""
