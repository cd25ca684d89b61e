"""The mean and the peak of each column that a user's component adds to the trace."""

from netsim.analysis import batches
from netsim.analysis.declaration import Estimate, Family, Results
from netsim.analysis.delay import Followed
from netsim.analysis.estimators import mean_of
from netsim.analysis.sums import Sums
from netsim.model.blocks import Log


class OwnColumns(Family):
    """Its keys are made from the user's names, so it declares no fields."""

    def add(self, log: Log, followed: Followed, sums: Sums) -> None:
        for column in self.scope.own_columns:
            sums.add_with_gaps(column, log[column])
            sums.add_peak(column, log[column])

    def results(self, sums: Sums) -> Results:
        results: Results = {}
        for column in self.scope.own_columns:
            peak = sums.peaks.get(column)
            largest = abs(peak.value) if peak else 0.0
            mean = mean_of(sums, column)._replace(largest=largest)
            if _drifts(sums, column):  # no length of the run would give it an interval
                mean = Estimate(mean.value)
            results[f"{column}_mean"] = mean
            results[f"{column}_max"] = peak.value if peak else None
        return results


def _drifts(sums: Sums, column: str) -> bool:
    """Whether a column keeps growing, as a counter does."""
    if sums.measured < batches.FEWEST_SLOTS:
        return False
    return batches.growth(sums.tally(column)) is not None
