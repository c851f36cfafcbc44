"""The public classes. They are thin: each holds plain data, and hands it to the floors below."""
