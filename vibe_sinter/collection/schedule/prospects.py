"""What more work on a point would cost and give, in terms that compare counts with replicas."""

import math
from typing import NamedTuple

import sinter

from vibe_sinter.collection.schedule.remaining import REPLICA_FAILURES
from vibe_sinter.collection.schedule.standing import Standing
from vibe_sinter.rare.combining import LEAST_REPLICAS

TINY_SECONDS = 1e-3
_WORTHWHILE_FAILURES = 3
_LEAST_REPLICA_SHARE = 0.5  # of its usual time; a smaller one would mostly add scatter


class Prospect(NamedTuple):
    """All in seconds, beyond the work that is running.

    Attributes:
        needed: to finish its present course; 0 if it takes no more work now.
        to_reach: before there is anything to show.
        price: of a failure, or of as much knowledge.
        least: below which its next piece of work cannot be cut.
    """

    needed: float
    to_reach: float
    price: float
    least: float = 0.0


def counting_prospect(standing: Standing, projected: sinter.AnonTaskStats, busy: bool) -> Prospect:
    budgets, outlook = standing.course.counting, standing.outlook
    needed = max(outlook.seconds_to_finish(budgets, projected), TINY_SECONDS)
    being_measured = busy and standing.stats.shots == 0
    if being_measured or all(budget.is_met(projected) for budget in budgets):
        needed = 0.0
    lacking = max(0, _WORTHWHILE_FAILURES - projected.errors)
    to_reach = lacking / outlook.hopeful_rate * outlook.shot_seconds
    if any(budget.failures == math.inf for budget in budgets):
        to_reach = min(to_reach, needed)  # it is wanted for its shots, failures or not
    price = outlook.shot_seconds / outlook.failure_rate
    if any(budget.method == "auto" for budget in budgets):  # replicas can reach it instead
        to_reach = min(to_reach, standing.course.seconds_to_go)
        price = min(price, standing.course.seconds_to_go / (LEAST_REPLICAS * REPLICA_FAILURES))
    return Prospect(needed, to_reach, price)


def estimating_prospect(standing: Standing, running: int) -> Prospect:
    course, done = standing.course, len(standing.stored.replicas)
    each = course.replica_seconds
    wanted = max(0, course.replicas - running)
    lacking = min(wanted, max(0, LEAST_REPLICAS - done - running))
    least = _LEAST_REPLICA_SHARE * each if done else 0.0
    return Prospect(wanted * each, lacking * each, each / REPLICA_FAILURES, least)
