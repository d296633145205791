"""The public verbs, which join a model, the equations, a stepper and the results."""
