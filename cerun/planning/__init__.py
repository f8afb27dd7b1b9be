"""Decides what a run will do: the settings that a config leaves open, the method, and its calls.

Every choice follows from the problem and from the values of the settings. So a setting that is
written out at the value that it had anyway changes nothing.
"""
