"""`eventbus mcp`: the questions of `analysis`, as tools for a coding agent."""
