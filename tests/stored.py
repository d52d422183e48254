from vibe_sinter.storage.folder import read_folder


def read_counts(*paths):
    return read_folder(*paths).counts
