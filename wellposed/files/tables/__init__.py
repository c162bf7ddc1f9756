"""Finds the table of numbers in a text file or a workbook, whatever stands around it."""
