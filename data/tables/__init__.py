"""What the columns and cells of a table of items mean."""
