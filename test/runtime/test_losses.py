"""The count of lost messages, from their sequence numbers."""

import numpy as np

from sdppm_ros.ros.common.losses import LossCounter


def test_each_gap_is_counted_once_and_a_late_message_is_not():
    counter, rng, lost = LossCounter(), np.random.default_rng(0), 0

    def hear(sender, number):
        counter.hear({"publisher_gid": {"data": sender}, "publication_sequence_number": number})

    for sender in (b"a", b"b"):
        kept = [0, *(k for k in range(2, 999) if rng.random() < 0.7), 999]
        lost += 1000 - len(kept) - 1
        for number in kept:
            hear(sender, number)
    assert counter.take() == []
    hear(b"a", 1)
    hear(b"b", 1)
    assert [(drop.reason, drop.count) for drop in counter.take()] == [("lost", lost)]
    assert counter.take() == []
