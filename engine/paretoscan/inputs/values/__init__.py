"""What a column of cells means under the options: regions, dates or numbers."""
