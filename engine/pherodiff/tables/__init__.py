"""Files that people type: encodings, delimiters and headings."""
