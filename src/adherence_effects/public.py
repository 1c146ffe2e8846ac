"""The names that ``import adherence_effects as ae`` offers."""

from .data.cohort import Cohort
from .data.parsing import numbers
from .errors import AdherenceWarning, Caution, EstimationError, InputError, quiet
from .estimators.fit import Fit
from .estimators.flexible.estimator import FlexibleFit, flexible_g_estimate
from .estimators.flexible.form import Form
from .estimators.gestimation import g_estimate
from .estimators.iptw import iptw, naive_regression
from .estimators.iv import iv_g_estimate
from .estimators.methods import fit_method
from .inference.hypotheses import HypothesisTest, decay_test, modification_test
from .inference.model_check import ModelCheck, check_model
from .inference.planning import plan_sample_size
from .inference.resampling import Bootstrap, bootstrap, parametric_bootstrap
from .inference.robust_set.robust import RobustSet, robust_set
from .inference.sensitivity import Sensitivity, sensitivity
from .inference.subgroups import subgroup_contrasts
from .io.reading import read_table
from .multicohort.pooled import Pooled, pool
from .multicohort.summary import IVSummary, iv_summary
from .records.prepare import Prepared, prepare
from .records.spec import Records
from .simulation.extracts import write_extract
from .simulation.generate import simulate, simulate_frame
from .simulation.realistic import Realistic
from .simulation.scenarios import SCENARIOS, Scenario, scenario
from .study.analysis import Analysis, analyse
from .study.examples import schools
from .study.headline import Headline
from .study.spec import Study

__all__ = [
    "AdherenceWarning",
    "Analysis",
    "Bootstrap",
    "Caution",
    "Cohort",
    "EstimationError",
    "Fit",
    "FlexibleFit",
    "Form",
    "Headline",
    "HypothesisTest",
    "IVSummary",
    "InputError",
    "ModelCheck",
    "Pooled",
    "Prepared",
    "Realistic",
    "Records",
    "RobustSet",
    "SCENARIOS",
    "Scenario",
    "Sensitivity",
    "Study",
    "analyse",
    "bootstrap",
    "check_model",
    "decay_test",
    "fit_method",
    "flexible_g_estimate",
    "g_estimate",
    "iptw",
    "iv_g_estimate",
    "iv_summary",
    "modification_test",
    "naive_regression",
    "numbers",
    "parametric_bootstrap",
    "plan_sample_size",
    "pool",
    "prepare",
    "quiet",
    "read_table",
    "robust_set",
    "scenario",
    "schools",
    "sensitivity",
    "simulate",
    "simulate_frame",
    "subgroup_contrasts",
    "write_extract",
]
