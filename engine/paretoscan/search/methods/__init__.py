"""The methods: each finds zones in observed data, and the very same way in null data."""
