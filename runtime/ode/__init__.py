"""The solver of the method `ode`: compiled once for all models, and given each model's kernel by its address.

loading       compiled code, through the cache
compiling     from scalar Python to machine code
solving       what Python calls: a problem in, its solutions out
integration   the compiled loop over stops and steps
explicit      a step of order 8, for models that are not stiff
implicit      a step of order 9, for those that are
scanning      finds what happens inside a step
settling      what happens at an instant: switches take sides, and events fire
slopes        the slope, also on a boundary
sliding       the slope along switches that hold the path
switches      where a switch stands
points        evaluating the model, the dense output and the tolerances
past          delayed values, from the dense output of earlier steps
memory        what the solver remembers
tables        the coefficients of the two methods
"""
