import io

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from ptagp.sampling.blocks import read_blocks, write_block

# Any bit pattern: a generator's state is stored as float64, NaN payloads included.
PAYLOADS = st.lists(st.lists(st.integers(0, 2**64 - 1), max_size=5), min_size=1, max_size=4)


def encode(payloads):
    stream, ends = io.BytesIO(), []
    for number, words in enumerate(payloads):
        write_block(stream, {"number": number}, np.array(words, dtype=np.uint64).view(float))
        ends.append(stream.tell())
    return bytearray(stream.getvalue()), ends


def decode(folder, content):
    (folder / "blocks").write_bytes(content)
    return [block.values.view(np.uint64).tolist() for block in read_blocks(folder / "blocks")]


@given(PAYLOADS, st.data())
def test_damage_anywhere_leaves_exactly_the_blocks_before_it(tmp_path_factory, payloads, data):
    folder = tmp_path_factory.mktemp("blocks")
    content, ends = encode(payloads)
    assert decode(folder, content) == payloads
    place = data.draw(st.integers(0, len(content) - 1))
    sound = payloads[: sum(end <= place for end in ends)]
    assert decode(folder, content[:place]) == sound
    content[place] ^= data.draw(st.integers(1, 255))
    assert decode(folder, content) == sound
