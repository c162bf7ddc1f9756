"""File formats: tables, arrays, programs and problem files."""
