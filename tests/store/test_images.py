import io

import h5py
import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from labctl.store import images
from labctl.store.images import FileContent, image, library_image, padded


def content(seed, points, text):
    noise = np.random.default_rng(seed)
    arrays = {
        wave: (
            noise.normal(size=2 * points)[::2],
            {"units": "V", "t0_s": -1e-6, "clipped": seed // 4 % 2, "settings": text},
        )
        for wave in ("p", "s1", "s2")
    }
    return FileContent({"format_version": 1, "record": padded(f'{{"n": {seed}}}')}, arrays)


@settings(max_examples=20)
@given(st.integers(0, 10**9), st.integers(0, 3000), st.text("@~0é µV", max_size=12))
def test_a_reused_layout_gives_the_librarys_own_bytes(seed, points, text):
    for later in range(5):
        each = content(seed + later, points, text[later:] + text[:later])
        assert image(each) == library_image(each)


def test_later_files_are_made_without_the_library_and_h5py_reads_them(monkeypatch):
    image(content(9, 500, "first of them"))
    image(content(10, 500, "a second step"))
    monkeypatch.setattr(images, "library_image", None)
    later = content(12345, 500, "and the third")
    with h5py.File(io.BytesIO(image(later))) as file:
        assert file.attrs["record"].rstrip() == '{"n": 12345}'
        for wave, (volts, attributes) in later.arrays.items():
            np.testing.assert_array_equal(file[wave][()], volts)
            assert dict(file[wave].attrs) == attributes
