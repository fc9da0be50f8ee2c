import functools

import pytest

from tests.recovery.archive.files import photo, stored_video


@pytest.fixture(scope="session")
def made(tmp_path_factory):
    """A video by container, codec and encoder's parameters, or the photo. Each is made once."""

    @functools.cache
    def make(container, *options):
        folder = tmp_path_factory.mktemp("made")
        return photo(folder) if container == "heic" else stored_video(folder, container, *options)

    return make
