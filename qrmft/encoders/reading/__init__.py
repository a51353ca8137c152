"""From the text of a user's circuit to its moments on a code's qubits."""
