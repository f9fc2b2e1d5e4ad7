"""The ``ffpdask`` command."""
