"""The one definition of a scan's settings, behind keywords, flags, job files and the API."""
