from tests.model.conftest import cache_folder, sheetpath

__all__ = ["cache_folder", "sheetpath"]
