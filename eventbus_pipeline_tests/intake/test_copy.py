import hashlib
import random

from eventbus_pipeline.intake import copy
from eventbus_pipeline.storage.progress import Progress


def test_a_copy_knows_the_hash_of_each_of_its_beginnings(tmp_path, monkeypatch):
    monkeypatch.setattr(copy, "_STEP_BYTES", 20)
    rng = random.Random(1)
    blocks = [rng.randbytes(rng.randrange(30)) for _ in range(12)]
    made, whole = copy.Copy(blocks, tmp_path / "copy", Progress("Copying", 1)), b"".join(blocks)
    wanted = [hashlib.sha256(whole[:size]).hexdigest() for size in range(len(whole) + 1)]
    assert [made.sha256_of_first(size) for size in range(len(whole) + 1)] == wanted
    assert (made.sha256, made.path.read_bytes()) == (wanted[-1], whole)
