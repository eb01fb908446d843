"""A binary heap of (key, item) in two arrays, for kernels. Both calls return the new size."""

from router.kernels.compiled import Array, step


@step
def push(keys: Array, items: Array, size: int, key: float, item: int) -> int:
    """Add an item. The caller makes the arrays as long as its search can need."""
    if size == len(keys):
        raise IndexError("the heap is full")
    place = size
    while place > 0 and keys[(place - 1) >> 1] > key:
        parent = (place - 1) >> 1
        keys[place], items[place] = keys[parent], items[parent]
        place = parent
    keys[place], items[place] = key, item
    return size + 1


@step
def pop(keys: Array, items: Array, size: int) -> int:
    """Drop the item with the least key, which is at place 0."""
    size -= 1
    place = 0
    while 2 * place + 1 < size:
        child = 2 * place + 1
        # Take the smaller child. Adding the truth value spares a branch that the processor could not predict.
        child += child + 1 < size and keys[child + 1] < keys[child]
        if keys[child] >= keys[size]:
            break
        keys[place], items[place] = keys[child], items[child]
        place = child
    keys[place], items[place] = keys[size], items[size]
    return size
