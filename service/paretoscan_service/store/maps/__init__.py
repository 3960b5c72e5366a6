"""Maps in the database: reading their files, storing versions, and loading them for scans."""
