import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from stochnmr import Block
from stochnmr.runtime.drivers.join import Join

streams = st.lists(st.tuples(st.integers(0, 4), st.integers(1, 9)), max_size=8)


def blocks_of(gaps_and_sizes):
    blocks, stop = [], 0
    for gap, size in gaps_and_sizes:
        start, stop = stop + gap, stop + gap + size
        blocks.append(Block(start, index=np.arange(start, stop)))
    return blocks


@given(st.lists(streams, min_size=2, max_size=3), st.randoms())
def test_a_join_gives_exactly_the_common_pulses_in_any_order_of_arrival(layouts, random):
    waiting = [blocks_of(layout) for layout in layouts]
    common = set.intersection(*({n for b in blocks for n in b["index"]} for blocks in waiting))
    turns = [index for index, blocks in enumerate(waiting) for _ in range(len(blocks) + 1)]
    random.shuffle(turns)
    join, seen = Join(len(waiting)), []
    for index in turns:
        if not waiting[index]:
            join.end(index)
            continue
        for aligned in join.add(index, waiting[index].pop(0)):
            assert len({tuple(block["index"]) for block in aligned}) == 1
            seen += aligned[0]["index"].tolist()
    assert seen == sorted(common)
