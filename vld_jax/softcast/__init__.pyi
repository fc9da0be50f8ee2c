from .report import sweep_videos as sweep_videos
from .settings import Sweep as Sweep
from .source import Source as Source
from .study.analysis import analyse as analyse
from .study.votes import read_votes as read_votes
