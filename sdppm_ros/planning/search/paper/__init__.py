"""The paper's search (its Algorithm 1), kept as the reference for the fast one."""
