"""From a System and a scheme to the source of a kernel."""
