"""Decides where a cluster is, once the search and its null have decided that there is one."""
