"""Write config/machine.schema.json again, after a change to the module language."""

import json
from pathlib import Path

from planner.model.language import json_schema

if __name__ == "__main__":
    path = Path(__file__).parent.parent / "config" / "machine.schema.json"
    path.write_text(json.dumps(json_schema(), indent=2) + "\n")
