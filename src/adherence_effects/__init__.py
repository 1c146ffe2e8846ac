"""Effects of continuous, time-varying adherence: IPTW, G-estimation and IV G-estimation.

An independent companion to Liang, Türkmen, Masoli, Pilling and Bowden (2026), "Living forwards or
understanding backwards?".
"""

from importlib.metadata import version

from .data.cohort import Cohort
from .data.datasets import schools
from .errors import AdherenceWarning, Caution, EstimationError, InputError, quiet
from .estimators.fit import Fit
from .estimators.gestimation import g_estimate
from .estimators.iptw import iptw
from .estimators.iv import iv_g_estimate
from .estimators.methods import fit_method
from .inference.resampling import Bootstrap, bootstrap, parametric_bootstrap
from .simulation.generate import simulate, simulate_frame
from .simulation.scenarios import SCENARIOS, Scenario, scenario

__version__ = version("adherence-effects")
