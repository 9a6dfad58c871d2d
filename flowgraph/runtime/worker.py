"""A worker process: it runs the jobs that arrive on its standard input, and reports back."""

import os
import pickle
import shutil
import sys
import threading
import traceback

from flowgraph.discovery.user_code import load_file
from flowgraph.errors import RunError
from flowgraph.jit import preload
from flowgraph.runtime.child import Pipes
from flowgraph.runtime.session import Session
from flowgraph.runtime.signals import STOPS, stopping_on_signals
from flowgraph.runtime.status import PROGRESS_SECONDS, Observer, Run
from flowgraph.runtime.taps import Tap
from flowgraph.runtime.threads import BlockThreads


class _Parent(Observer):
    def __init__(self, pipes: Pipes) -> None:
        self.tell = pipes.send

    def warning(self, message: str) -> None:
        self.tell("warning", message)

    def compiling(self) -> None:
        self.tell("compiling")


def main(folder: str) -> None:
    orders = Pipes.to_parent()
    parent = _Parent(orders)
    session = Session(parent)
    orphaned = threading.Event()
    pumps: dict[int, threading.Thread] = {}
    if (brief := next(iter(orders), None)) is None:
        orphaned.set()
    else:
        for path in brief[0]:
            load_file(path)
        jobs, links = pickle.loads(brief[1])
        preload()  # or each worker would begin only when the one before it had finished
        threading.Thread(target=_obey, args=(orders, session, orphaned, pumps), daemon=True).start()
        with session.running(), stopping_on_signals(session, at_once=False):
            run = _work(BlockThreads(jobs, links, session), session, parent)
        for number, pump in tuple(pumps.items()):
            session.agent.detach(number)
            pump.join()
        try:
            parent.tell("done", run, session.agent.results())
        except Exception as error:
            parent.tell("failed", RunError(f"results cannot leave their process: {error}"), "")
    if orphaned.is_set():
        shutil.rmtree(folder, ignore_errors=True)


def _work(threads: BlockThreads, session: Session, parent: _Parent) -> Run:
    told = False
    while True:
        finished = threads.finished()
        parent.tell("progress", threads.positions(), session.agent.progress())
        if not told and (failure := session.failure):
            told = True
            if isinstance(failure, STOPS):
                parent.tell("stopped", session.cancelled.reason)
            else:
                parent.tell("failed", failure, "".join(traceback.format_exception(failure)))
        if finished:
            run = Run()
            threads.collect(run)
            return run
        session.changed.wait(PROGRESS_SECONDS)
        session.changed.clear()


def _obey(
    orders: Pipes, session: Session, orphaned: threading.Event, pumps: dict[int, threading.Thread]
) -> None:
    def pump(number: int, tap: Tap) -> None:
        if tapped := tap.read():  # whoever has samples must find their description too
            orders.send("progress", {}, session.agent.progress())
        while tapped:
            orders.send("tapped", number, tapped)
            tapped = tap.read()

    for order in orders:
        match order:
            case ("cancel", reason):
                session.cancel(reason)
            case ("ask", number, method, args):
                answer = getattr(session.agent, method)(*args)
                try:
                    orders.send("answer", number, answer)
                except Exception:  # results that cannot be pickled, as the run's end will say
                    orders.send("answer", number, None)
            case ("attach", number, block, port, every, items):
                session.agent.attach(number, block, port, tap := Tap(every, items))
                thread = threading.Thread(target=pump, args=(number, tap), daemon=True)
                thread.start()
                pumps[number] = thread
                for done in [key for key, each in pumps.items() if not each.is_alive()]:
                    del pumps[done]
    orphaned.set()
    session.cancel("the main process ended")


if __name__ == "__main__":
    main(sys.argv[1])
    sys.stdout.flush()
    sys.stderr.flush()
    os._exit(0)  # a thread may still be inside a block that ignores the cancellation
