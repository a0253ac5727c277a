# Every public name, and where it is defined. Editors and type checkers read this file, and so
# does __init__.py: one line here makes a name public.

from lotwise import plots as plots
from lotwise.data.errors import InputError as InputError
from lotwise.data.errors import InputWarning as InputWarning
from lotwise.data.errors import ModelError as ModelError
from lotwise.data.errors import ParameterError as ParameterError
from lotwise.data.histories.estimate_demand import estimate_demand as estimate_demand
from lotwise.data.io.write_table import write_table as write_table
from lotwise.data.papers.printed import Printed as Printed
from lotwise.data.schema import Parameter as Parameter
from lotwise.data.tables.read_items import read_items as read_items
from lotwise.formulations import pieces as pieces
from lotwise.formulations.formulation import Formulation as Formulation
from lotwise.formulations.registry import formulation as formulation
from lotwise.formulations.registry import formulation_names as formulation_names
from lotwise.formulations.to_latex import to_latex as to_latex
from lotwise.report.write_report import write_report as write_report
from lotwise.solve.analysis.break_even import break_even as break_even
from lotwise.solve.analysis.compare import compare as compare
from lotwise.solve.analysis.elasticities import elasticities as elasticities
from lotwise.solve.analysis.evai import evai as evai
from lotwise.solve.analysis.frontier import frontier as frontier
from lotwise.solve.analysis.sensitivity import sensitivity as sensitivity
from lotwise.solve.analysis.sweep import sweep as sweep
from lotwise.solve.certification.certify import certify as certify
from lotwise.solve.certification.export_nl import export_nl as export_nl
from lotwise.solve.checks.check_convexity import check_convexity as check_convexity
from lotwise.solve.checks.check_derivation import check_derivation as check_derivation
from lotwise.solve.checks.check_derivative import check_derivative as check_derivative
from lotwise.solve.checks.check_policy import check_policy as check_policy
from lotwise.solve.evaluate import evaluate as evaluate
from lotwise.solve.optimize import optimize as optimize
from lotwise.solve.optimize_batch import optimize_batch as optimize_batch
from lotwise.solve.sharing.optimize_shared import optimize_shared as optimize_shared
from lotwise.solve.simulation.backtest.backtest import backtest as backtest
from lotwise.solve.simulation.simulate import simulate as simulate
from lotwise.solve.solution import Evaluation as Evaluation
from lotwise.solve.solution import Solution as Solution
from lotwise.solve.symbolic.calculus import calculus as calculus
from lotwise.solve.symbolic.derive.derive import derive as derive
from lotwise.solve.validation.audit import audit as audit
from lotwise.solve.validation.cross_check import cross_check as cross_check
from lotwise.solve.validation.trace import trace as trace
from lotwise.solve.validation.validate import validate as validate

__version__: str
