"""The MILP side of each kind of asset."""

from typing import Any

from grid.site import Asset, Connection, Converter, Dump, Flexible, Load, Renewable, Storage
from optimizer.milp.assets.base import AssetModel
from optimizer.milp.assets.connection import ConnectionModel
from optimizer.milp.assets.converter import ConverterModel
from optimizer.milp.assets.flexible import FlexibleModel
from optimizer.milp.assets.load import DumpModel, LoadModel
from optimizer.milp.assets.renewable import RenewableModel
from optimizer.milp.assets.storage import StorageModel
from optimizer.milp.frame import Frame

MODELS: dict[type[Asset], type[AssetModel[Any]]] = {
    Connection: ConnectionModel,
    Converter: ConverterModel,
    Dump: DumpModel,
    Flexible: FlexibleModel,
    Load: LoadModel,
    Renewable: RenewableModel,
    Storage: StorageModel,
}

Models = dict[str, AssetModel[Asset]]


def build_assets(frame: Frame) -> Models:
    models: Models = {}
    for name, asset in frame.site.assets.items():
        model = next(MODELS[kind] for kind in type(asset).__mro__ if kind in MODELS)
        models[name] = model(frame, name, asset)
    for built in models.values():
        built.connect(models)
    return models
