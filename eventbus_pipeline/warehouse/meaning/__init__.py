"""Decides what takes two files to know: which copy is the original, the branch, whose tokens, and the title.

These are plain functions of a set of readings. Apart from which of two texts came first, nothing in them depends
on the order in which the readings arrived.
"""
