"""One job on many files: names of results, resuming, the summary, and the command that repeats a job."""

from ._batch import DTYPES, Batch
from ._inputs import inputs_of
from ._outputs import FORMATS, stem_of
from ._pace import BatchProgress
from ._repeat import python_call, shell_command
from ._summary import COLUMNS, Report, Row
