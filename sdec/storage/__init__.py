"""From plain data to files and back."""
