"""The live door: publish and replay in Python, and the HTTP routes over them."""
