import random
from hashlib import sha256

from eventbus_pipeline.bus.predicted import Measure
from eventbus_pipeline.bus.seals import Seal
from eventbus_pipeline.ledger.entry import Slice


def test_a_file_is_predicted_only_if_it_is_some_first_slices_however_it_is_read():
    rng = random.Random(28)
    for _ in range(2000):
        pieces = [rng.randbytes(rng.randint(1, 6)) for _ in range(rng.randint(0, 4))]
        starts = [b"".join(pieces[:count]) for count in range(len(pieces) + 1)]
        file = bytearray((rng.choice(starts) + rng.choice([b"", b"", b"x"]))[: rng.choice([None, None, -1])])
        if file and rng.random() < 0.3:
            file[rng.randrange(len(file))] ^= 1
        sealed = rng.choice([start for start in starts if len(start) <= len(file)])
        seal = Seal(sha256(sealed).hexdigest(), len(sealed), {}, None) if rng.random() < 0.5 else None
        found = Measure([Slice(1, "", {}, len(piece), sha256(piece).hexdigest()) for piece in pieces], seal)
        step = rng.randint(1, 9)
        for at in range(0, len(file), step):
            found.add(bytes(file[at : at + step]))
        assert (found.is_predicted, found.sha256, found.size) == (file in starts, sha256(file).hexdigest(), len(file))
        if file.startswith(sealed) or not seal:
            assert found.prefixes == [sha256(start).hexdigest() for start in starts if file.startswith(start)]
