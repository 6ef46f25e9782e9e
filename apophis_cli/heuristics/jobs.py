"""What a job's answers suggest about how far it is. A state that is not listed is watched for a change."""

from apophis_cli.heuristics.vocabulary import Vocabulary

JOBS = Vocabulary("work that goes on after a call", "job task operation execution run")
PROGRESS = Vocabulary("how far a job is", "status state phase stage")
RUNNING = Vocabulary(
    "a job that has not ended",
    "pending queued running progress processing started starting accepted waiting scheduled provisioning "
    "creating updating deleting submitted",
)
SUCCEEDED = Vocabulary(
    "a job that has done its work", "succeeded success successful done complete completed finished ready"
)
FAILED = Vocabulary("a job that gave up", "failed failure error errored cancelled canceled aborted rejected")
