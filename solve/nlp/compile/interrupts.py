"""Keep Ctrl-C from being lost inside CasADi.

CasADi tries each overload of a call in turn and clears the errors on the way, a KeyboardInterrupt
among them. A signal that arrives inside it is therefore put off and sent again.
"""

import _thread
import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from types import FrameType

Handler = Callable[[int, FrameType | None], object]
Wrapper = Callable[[Handler, int, FrameType | None], object]

_SIGNALS = [getattr(signal, s) for s in ("SIGINT", "SIGTERM", "SIGALRM") if hasattr(signal, s)]
_AGAIN_AFTER = 0.002  # seconds


@contextmanager
def handlers_wrapped(wrapper: Wrapper) -> Iterator[None]:
    """Meanwhile a signal goes to `wrapper`, with the Python handler that it would have had."""
    with ExitStack() as stack:
        if threading.current_thread() is threading.main_thread():
            for number in _SIGNALS:
                if callable(handler := signal.getsignal(number)):
                    stack.callback(signal.signal, number, handler)
                    signal.signal(number, _through(wrapper, handler))
        yield


def _through(wrapper: Wrapper, handler: Handler) -> Handler:
    """Not a `partial`, since `signal` takes the slow `repr` of each handler that it gives back."""
    return lambda number, frame: wrapper(handler, number, frame)


@contextmanager
def keeping_interrupts() -> Iterator[None]:
    """What a signal's handler raises meanwhile comes out, whatever code tried to swallow it."""
    put_off: dict[int, threading.Timer] = {}
    raised: list[BaseException] = []

    def handle(handler: Handler, number: int, frame: FrameType | None) -> None:
        if timer := put_off.pop(number, None):
            timer.cancel()
        if _inside_casadi(frame):
            put_off[number] = timer = threading.Timer(
                _AGAIN_AFTER, _thread.interrupt_main, [number]
            )
            timer.start()
            return
        try:
            handler(number, frame)
        except BaseException as error:
            raised.append(error)
            raise

    try:
        with handlers_wrapped(handle):
            yield
    finally:
        for number, timer in list(put_off.items()):
            timer.cancel()
            signal.raise_signal(number)
        if raised:
            raise raised[0]


def _inside_casadi(frame: FrameType | None) -> bool:
    while frame is not None:
        if frame.f_globals.get("__name__", "").partition(".")[0] == "casadi":
            return True
        frame = frame.f_back
    return False
