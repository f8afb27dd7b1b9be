"""The stages that an estimate is composed of. `stage.py` has their contract."""
