"""Suites, playing a drop, the journal, the report and its plots."""
