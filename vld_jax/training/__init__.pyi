from .config_files import load_settings as load_settings
from .logs import read_log as read_log
from .loop import train as train
from .losses import list_loss as list_loss
from .losses import pair_scores as pair_scores
from .losses import rcpl as rcpl
from .settings import TrainSettings as TrainSettings
from .settings import base_config as base_config
