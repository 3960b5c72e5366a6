"""The words that every other room uses: errors, periods, maps and settings."""
