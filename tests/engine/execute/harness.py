"""An executor in this process, in front of a server that is a plain function."""

import contextlib
import json
import threading

import httpx

from apophis_cli.engine.context import open_run
from apophis_cli.engine.core.options import RunOptions
from apophis_cli.engine.core.plan import Ref, Step
from apophis_cli.engine.execute.end_of_run import finish_cleaning
from apophis_cli.engine.execute.executor import Executor
from apophis_cli.engine.execute.plan_client import PlanClient
from apophis_cli.spec.load import load_api
from apophis_cli.wire.inputs import Inputs
from tests.engine.rig import notes_document
from tests.support import Seen


class Session:
    """One plan of a run. `seen` has every request that the server got."""

    def __init__(self, run, seen):
        self.run, self.seen = run, seen
        self.executor, self.labels = Executor(PlanClient(run, {})), 0

    def send(self, operation, body=None, *, set_up=False, **path):
        """A value of `path` may be the outcome of the step that made a resource."""
        self.labels += 1
        values = {name: Ref(one.step.label) if hasattr(one, "step") else one for name, one in path.items()}
        inputs = Inputs(path=values) if body is None else Inputs(path=values, body=body)
        return self.executor.perform(Step(self.labels, operation, inputs, set_up=set_up))

    def next_plan(self):
        self.executor.tracker.remove_all()
        self.executor.tracker.close()
        self.executor = Executor(PlanClient(self.run, {}))

    def finish(self):
        self.next_plan()
        return finish_cleaning(self.run)


def transport_to(respond, seen):
    def handle(request):
        seen.append(
            Seen(request.method, request.url.raw_path.decode(), dict(request.headers), request.read())
        )
        status, body, *headers = respond(seen[-1])
        return httpx.Response(status, json=body, headers=dict(*headers))

    return httpx.MockTransport(handle)


@contextlib.contextmanager
def session(folder, respond, document=None, base_url="http://localhost", **options):
    """Without `respond`, the requests go to `base_url`."""
    (folder / "api.json").write_text(json.dumps(document or notes_document()))
    api, seen = load_api(str(folder / "api.json")), []
    options = RunOptions(base_url=base_url, seed=1, depth="quick", state_dir=folder, **options)
    with open_run(
        api, options, lambda _: None, threading.Event(), respond and transport_to(respond, seen)
    ) as run:
        yield Session(run, seen)
