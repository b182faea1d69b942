"""Jobs that another process can import."""

import os
import time


def hang(send):
    time.sleep(3600)


def die(send):
    os._exit(1)


def answer(send):
    send("answer", 42)


def hang_in_sight(_):
    print(os.getpid(), flush=True)
    time.sleep(300)
