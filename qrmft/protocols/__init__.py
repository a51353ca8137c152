"""What happens to blocks, step by step: prepare, gate, correct, measure."""
