from pathlib import Path

import cdna
from cdna.numeric.kernels import source_hash
from cdna.radio.path_loss import capacity


def test_an_edit_to_any_source_file_changes_the_hash(tmp_path):
    def hash_with(text):
        (tmp_path / text / "rules").mkdir(parents=True)
        (tmp_path / text / "rules/constants.py").write_text(text)
        return source_hash(tmp_path / text)

    assert hash_with("LIMIT = 1") != hash_with("LIMIT = 2")


def test_a_cached_kernel_is_tied_to_the_whole_package():
    assert capacity._cache._cache_file._version.endswith(source_hash(Path(cdna.__file__).parent))
