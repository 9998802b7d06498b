"""The kinds of observation that a job can hold."""
