"""Mixed-integer linear programs that are built once and solved again and again with new numbers."""

from optimizer.linear.expression import Linear, Parameter, total
from optimizer.linear.program import Matrix, Program
from optimizer.linear.search import Gap, Search, Solution, SolveError

__all__ = ["Gap", "Linear", "Matrix", "Parameter", "Program", "Search", "Solution", "SolveError", "total"]
