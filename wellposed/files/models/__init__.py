"""MPS, QPS and LP files. Whatever a line says is read as meant, or refused with its number."""
