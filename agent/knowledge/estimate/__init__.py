"""What follows from the records under the present config: the sludge's curve, and its amount over time.

`fit` runs the estimator, and `changes` does so for each change to the records; only these two load scipy.
`stored` turns a stored fit into what the core is told. `outlook` and `effluent` say what it means.
"""
