import pytest

import qiskit_bayes_tomo as qbt


@pytest.fixture
def written(tmp_path):
    def written(content, name="counts"):
        path = tmp_path / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return written


@pytest.fixture
def load(written):
    return lambda content, **hints: qbt.load_counts(written(content), **hints)
