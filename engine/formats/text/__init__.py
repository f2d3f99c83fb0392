"""Text and tables: files, encodings, delimiters, cells, dates and times."""
