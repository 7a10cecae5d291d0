"""The data folder's layout, and the only ways to write to it: atomic files, locks and worker processes."""
