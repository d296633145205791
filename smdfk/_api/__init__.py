"""The public verbs, and the executors that they run on."""
