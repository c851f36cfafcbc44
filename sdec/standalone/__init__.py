"""`sdec build`: one file that holds a kernel and the part of the runtime that drives it."""
