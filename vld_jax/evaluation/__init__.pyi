from .evaluate import evaluate_models as evaluate_models
from .report import write_report as write_report
from .summary import Evaluation as Evaluation
