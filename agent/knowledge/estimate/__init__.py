"""What follows from the records under the present config: the sludge's curve, and its amount over time."""
