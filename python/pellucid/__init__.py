"""Pellucid registers cleared brains to an atlas."""
