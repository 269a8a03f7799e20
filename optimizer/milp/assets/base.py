"""What the dispatch model needs to know of any asset."""

from abc import ABC, abstractmethod
from functools import cached_property
from typing import Generic, TypeVar

from grid.site import Asset
from grid.state import AssetState
from optimizer.linear import Linear, Parameter
from optimizer.milp.frame import Frame, Inputs

A = TypeVar("A", bound=Asset)
ZERO = Linear.of(0.0)


class AssetModel(ABC, Generic[A]):
    """One asset's variables, constraints and costs. `build` declares them once; `load` sets each cycle's numbers."""

    switched = False
    """Whether the plan chooses how many machines run."""
    takes_power = False
    follows_by_itself = False
    """Whether all its headroom answers an imbalance, whatever share of the reserve it is given."""

    def __init__(self, frame: Frame, name: str, asset: A) -> None:
        self.frame, self.name, self.asset = frame, name, asset
        self.gives_reserve = frame.needs_reserve(asset.bus) and name not in frame.layout.without_reserve
        self.power_kw = ZERO  # into the asset's bus
        self.up_kw = self.down_kw = ZERO  # the headroom that could serve as reserve
        self.flows_kw: dict[str, Linear] = {}  # into its other buses
        self.products_kw: dict[str, Linear] = {}  # what it makes for its other buses
        self.running = self.starting = ZERO
        self.withheld_kw = ZERO
        self.short_kwh = ZERO  # by period, against a target
        self.level_kwh: Linear | None = None
        self.usable_kwh = ZERO  # what its store could give to the bus
        self.fuel_call_kw = ZERO  # what its fuel supply must be able to give
        self.spread_spans_kw: tuple[Linear, Linear] | None = None  # the ranges that `spread` is a share of
        self._share: Parameter | None = None
        self.build()

    @abstractmethod
    def build(self) -> None: ...

    @abstractmethod
    def load(self, now: AssetState, inputs: Inputs) -> None: ...

    def connect(self, models: "dict[str, AssetModel[Asset]]") -> None:
        """Add what depends on other assets, once all are built."""

    def supplied_while(self, share: Linear) -> Linear:
        """The most that it can add to its bus within a share of each period, as a mean over the whole period."""
        return ZERO if self.takes_power else self.power_kw

    @cached_property
    def one_machine_kw(self) -> tuple[Linear, Linear]:
        """The lowest and highest power that go with the loss of one running machine."""
        return self._one_of(self.power_kw - self.down_kw), self._one_of(self.power_kw + self.up_kw)

    def _one_of(self, all_kw: Linear) -> Linear:
        if self.asset.count <= 1:
            return all_kw
        self._share = self._share or self.frame.parameter(1)
        if all_kw.parameters.any():
            copy_kw = self.frame.variable(low=-float("inf"))
            self.frame.require(copy_kw.equals(all_kw))
            all_kw = copy_kw
        return all_kw * self._share

    def update(self, inputs: Inputs) -> None:
        now = inputs.state.assets[self.name]
        if self._share is not None:
            self._share.set(1 / max(now.available, 1))
        self.load(now, inputs)
