"""Stands in for the pool of worker processes, each of which takes a second or two to start."""

import cloudpickle

from vibe_sinter.collection.workers.worker import Relay, free_decoder, run_pickled


class InlinePool:
    """Pickles and runs work as a worker does, but in this process."""

    def __init__(self, size):
        self.outcomes, self.relay = {}, Relay()

    def workers(self):
        return ["worker 0"]

    def submit(self, worker, work):
        notices = []
        self.outcomes[worker] = run_pickled(cloudpickle.dumps(work), notices.append)
        for notice in notices:
            self.relay.log(notice)

    def wait(self, timeout):
        outcomes, self.outcomes = self.outcomes, {}
        return outcomes

    def close(self):
        free_decoder()
