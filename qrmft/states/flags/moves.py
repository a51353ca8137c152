"""Changes to a list of CNOTs that keep the state it prepares, ancillas included.

Everything is read backward from the end. `ends[kind, q]` holds the stabilizers that an X or Z on qubit q flips
there. Before a CNOT, the value on `gate[kind]` has that on `gate[1 - kind]` added. These values also describe the
state at each time: errors whose values add to zero are a stabilizer.
"""

import numpy as np

from qrmft._bits import Array
from qrmft._jit import kernel

SLOTS = 1024


@kernel
def draw(random: Array, bound: int) -> int:
    """A whole number below `bound`, from the top of a 64-bit linear congruential stream."""
    random[0] = random[0] * np.uint64(6364136223846793005) + np.uint64(1442695040888963407)
    return int(np.int64((random[0] >> np.uint64(32)) * np.uint64(bound) >> np.uint64(32)))


@kernel
def slot(value: int, multiplier: int) -> int:
    return ((value ^ value >> 32) & 0xFFFFFFFF) * multiplier >> 24 & SLOTS - 1


@kernel
def reroute(gates: Array, size: int, ends: Array, out: Array, scratch: Array, random: Array) -> int:
    """Feed one qubit the same sum from other places. Gives the new size, or -1 if there is no such way.

    While the hub is only a target, nothing reads it, so only the sum of what it receives matters; likewise with X
    and Z exchanged. Moving a gate, cancelling a pair, and adding or dropping a check or a flag are all of this form.
    """
    width, kind = ends.shape[1], draw(random, 2)
    now, until, values, wires, lows, highs, own, table, picked = (
        scratch[0], scratch[1], scratch[2], scratch[3], scratch[4], scratch[5], scratch[6], scratch[7], scratch[8]
    )  # fmt: skip
    fresh = draw(random, 8) == 0
    at = draw(random, size)
    hub = draw(random, width) if fresh else gates[at, kind]
    low = high = at
    while low > 0 and gates[low - 1, 1 - kind] != hub:
        low -= 1
    while high < size and gates[high, 1 - kind] != hub:
        high += 1
    for q in range(width):
        now[q], until[q] = ends[kind, q], high
    for i in range(size - 1, high - 1, -1):
        now[gates[i, kind]] ^= now[gates[i, 1 - kind]]

    # List each stretch in which another qubit holds one value, and drop up to four of the hub's gates.
    count = dropped = wanted = 0
    share = draw(random, 4)
    for i in range(high - 1, low - 1, -1):
        q, added = gates[i, kind], now[gates[i, 1 - kind]]
        if q != hub:
            values[count], wires[count], lows[count], highs[count] = now[q], q, i + 1, until[q]
            count += now[q] != 0
            now[q] ^= added
            until[q] = i
        elif not fresh and (i == at or (dropped < 3 and draw(random, 4) < share)):
            own[dropped] = i
            dropped += 1
            wanted ^= added
    for q in range(width):
        values[count], wires[count], lows[count], highs[count] = now[q], q, low, until[q]
        count += q != hub and now[q] != 0
    if count == 0:
        return -1

    taken = 0
    if fresh or wanted:
        turn = draw(random, count)
        for j in range(count):
            index = j + turn - count * (j + turn >= count)
            table[slot(values[index], 0x61C88647)] = index
        parts = 2 + draw(random, 2) if fresh else max(1, dropped + draw(random, 3) - 1)
        while taken < parts - 2:
            picked[taken] = draw(random, count)
            wanted ^= values[picked[taken]]
            taken += 1
        # Entries left from other moves stay in the table, so each is checked before use.
        turn = draw(random, count)
        for j in range(count if parts > 1 else 1):
            index = j + turn - count * (j + turn >= count)
            rest = wanted ^ values[index] if parts > 1 else wanted
            match = table[slot(rest, 0x61C88647)]
            if match < count and values[match] == rest:
                picked[taken], picked[taken + 1] = match, index
                taken += min(parts, 2)
                break
        else:
            return -1

    for j in range(taken):
        index = picked[j]
        now[j], until[j] = wires[index], lows[index] + draw(random, highs[index] - lows[index] + 1)
    length = 0
    for i in range(size + 1):
        if low <= i <= high:
            for j in range(taken):
                if until[j] == i:
                    out[length, kind], out[length, 1 - kind] = hub, now[j]
                    length += 1
        if dropped and own[dropped - 1] == i:
            dropped -= 1
        elif i < size:
            out[length, 0], out[length, 1] = gates[i, 0], gates[i, 1]
            length += 1
    return length


@kernel
def exchange(gates: Array, size: int, ends: Array, out: Array, scratch: Array, random: Array) -> int:
    """Exchange the two qubits of one gate in all the gates before it, and make up for that. Gives the new size."""
    at = draw(random, size)
    a, b = gates[at, 0], gates[at, 1]
    x, z = scratch[0], scratch[1]
    for q in range(ends.shape[1]):
        x[q], z[q] = ends[0, q], ends[1, q]
    following = -1
    for i in range(size - 1, at, -1):
        c, t = gates[i, 0], gates[i, 1]
        x[c] ^= x[t]
        z[t] ^= z[c]
        if c in (a, b) or t in (a, b):
            following = i
    # A state that XX or ZZ stabilizes is symmetric. Otherwise a swap and a CNOT are that CNOT and its reverse.
    symmetric = x[a] == x[b] or z[a] == z[b]
    cancels = not symmetric and following >= 0 and gates[following, 0] == b and gates[following, 1] == a
    length = 0
    for i in range(size):
        if not (cancels and i == following):
            for side in range(2):
                q = gates[i, side]
                out[length, side] = a + b - q if i < at + symmetric and q in (a, b) else q
            length += 1
        if i == at and not symmetric and not cancels:
            out[length, 0], out[length, 1] = b, a
            length += 1
    return length
