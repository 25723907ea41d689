"""Reading and writing traffic traces."""
