"""The numerical schemes, one to a module. `registry.SCHEMES` lists them."""
