"""Direction finding, beam patterns, plots, and designs and predictions for a known covariance.

"The paper" is de Lamare, Wang and Fa's, which `rrbeam` cites. `TABLE_ONE` names the rows of its Table I.
"""

from .complexity import TABLE_ONE, operations
from .designs import jio_design, lcmv, minimum_variance, reduced_rank_lcmv
from .pattern import beam_pattern
from .plots import plot_directions, plot_pattern, plot_spectrum
from .prediction import is_stable, predict_mse, step_limit
from .spectra import bartlett, capon, find_emitters, music

__all__ = [
    "TABLE_ONE",
    "bartlett",
    "beam_pattern",
    "capon",
    "find_emitters",
    "is_stable",
    "jio_design",
    "lcmv",
    "minimum_variance",
    "music",
    "operations",
    "plot_directions",
    "plot_pattern",
    "plot_spectrum",
    "predict_mse",
    "reduced_rank_lcmv",
    "step_limit",
]
