"""The console: server-rendered pages on the same functions as the API."""
