"""Monte Carlo runs, and the paper's figures."""

from .figures import reproduce
from .runner import monte_carlo, sinr_curve

__all__ = ["monte_carlo", "reproduce", "sinr_curve"]
