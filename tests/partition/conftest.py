import pytest


@pytest.fixture(autouse=True)
def cache(tmp_path, monkeypatch):
    """An empty partition cache, so that every test really partitions."""
    monkeypatch.setattr("sparsebook.partition.cache.cache_directory", lambda _: tmp_path)
    return tmp_path
