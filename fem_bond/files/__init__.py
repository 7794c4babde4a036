"""Readers and writers: cases, tables, surfaces and pictures."""
