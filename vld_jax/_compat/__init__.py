"""Keeps the programs that were written against earlier releases working. See table.py."""
