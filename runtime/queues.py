"""The firings of one event that are waiting, in each of `n` lanes. Both kinds of kernel compile this plain code.

A queue is a row with its length, and then its entries in order of time. Each entry is `width` rows, the first of which
is when it is due. Rows are `stride` apart.
"""

from sdec.runtime.protocol import Memory


def enqueue(w: Memory, queue: int, room: int, width: int, entry: int, mask: int, stride: int, n: int) -> None:
    """Adds the entry in the lanes where `mask` is positive, behind all that are due no later."""
    size = width * stride
    for l in range(n):
        if w[mask + l] > 0 and w[queue + l] < room:
            front = queue + stride + l
            place = front + int(w[queue + l]) * size
            while place > front and w[place - size] > w[entry + l]:
                for row in range(width):
                    w[place + row * stride] = w[place - size + row * stride]
                place -= size
            for row in range(width):
                w[place + row * stride] = w[entry + row * stride + l]
            w[queue + l] += 1


def dequeue(w: Memory, queue: int, width: int, mask: int, stride: int, n: int) -> None:
    """Drops the first entry in the lanes where `mask` is positive."""
    for l in range(n):
        if w[mask + l] > 0:
            w[queue + l] -= 1
            for row in range(1, 1 + int(w[queue + l]) * width):
                w[queue + row * stride + l] = w[queue + (row + width) * stride + l]
