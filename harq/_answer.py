"""What a solver returns inside the package, where a doubt is a value and not a warning."""

import warnings
from typing import NamedTuple

from harq.schedule import Schedule


class Answer(NamedTuple):
    """The schedule, or None if there is none, and any reason to doubt that it is the best."""

    schedule: Schedule | None
    doubt: str = ""

    def with_warning(self) -> Schedule | None:
        """For a public function, which can only warn of the doubt."""
        if self.doubt:
            warnings.warn(self.doubt, RuntimeWarning, stacklevel=3)
        return self.schedule
