"""What the scripts that score Pellucid on real data share."""
