"""`eventbus browse`: the questions of `analysis`, as web pages."""
