"""The checks that a table means what the reader took it to mean. `verdict.prove` runs them."""
