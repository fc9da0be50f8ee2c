from vld_jax.data.database import Database


def everything(data_dir):
    database = Database(data_dir)
    return {split: list(database.lists(split)) for split in database.sizes}
