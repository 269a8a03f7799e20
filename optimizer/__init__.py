"""The MILP, the stability check, frequency response, the rule policy, the checker and sizing."""
