from tests.model.conftest import sheetpath

__all__ = ["sheetpath"]
