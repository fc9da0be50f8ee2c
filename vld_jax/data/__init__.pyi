from .builder import HevcErrors as HevcErrors
from .database import Database as Database
from .database import build_database as build_database
from .labels import npfa as npfa
from .lists import Candidate as Candidate
from .lists import CandidateList as CandidateList
