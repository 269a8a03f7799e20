"""The whole dispatch model for one layout."""

from grid.state import AssetState
from optimizer.linear import Linear, Parameter
from optimizer.milp import prices
from optimizer.milp.assets import build_assets
from optimizer.milp.frame import Cover, Frame, Inputs
from optimizer.milp.network import Flows, balance_buses, balance_while_off
from optimizer.milp.reserve import Reserve


class Model:
    """Assets, network and reserve in one program. It is built once; `load` gives it each cycle's numbers."""

    def __init__(self, frame: Frame) -> None:
        self.frame = frame
        self.assets = build_assets(frame)
        self.flows = Flows(frame, frame.size, frame.layout.lines_out)
        self.surplus_kw = balance_buses(frame, self.assets, self.flows)
        balance_while_off(frame, self.assets)
        self.reserve = Reserve(frame, self.assets)
        self._held_kw = {name: self._hold(name) for name in sorted(frame.layout.held)}
        self._caps_kw = {name: self._cap(name) for name in sorted(frame.layout.capped)}

    def _per_machine(self, name: str) -> tuple[Parameter, Linear]:
        """A power to be set with `_set_per_machine`, and what it comes to for the machines of the first step."""
        model, power_kw = self.assets[name], self.frame.parameter(1)
        return power_kw, model.running[:1] * power_kw if model.switched else power_kw

    def _set_per_machine(self, name: str, power_kw: Parameter, machine_kw: float, now: AssetState) -> None:
        power_kw.set(machine_kw * (1 if self.assets[name].switched else now.available))

    def _hold(self, name: str) -> Parameter:
        """Plan an asset that ignores its setpoints at the power that it keeps, as far as its limits allow."""
        parameter, held_kw = self._per_machine(name)
        off_kw, power_kw = self.frame.variable(size=1), self.assets[name].power_kw[:1]
        self.frame.require(power_kw - held_kw <= off_kw, held_kw - power_kw <= off_kw)
        self.frame.penalise(off_kw, 2 * prices.SURPLUS)
        return parameter

    def _cap(self, name: str) -> Parameter:
        parameter, cap_kw = self._per_machine(name)
        over_kw, power_kw = self.frame.reserve_shortfall(0.5, size=1), self.assets[name].power_kw[:1]
        self.frame.require(power_kw <= cap_kw + over_kw, -power_kw <= cap_kw + over_kw)
        return parameter

    def load(self, inputs: Inputs, cover: Cover) -> None:
        for model in self.assets.values():
            model.update(inputs)
        self.reserve.load(cover)
        for name, parameter in self._held_kw.items():
            now = inputs.state.assets[name]
            machines = now.running if self.assets[name].switched else now.available
            self._set_per_machine(name, parameter, (now.held_kw or 0.0) / max(machines, 1), now)
        for name, parameter in self._caps_kw.items():
            self._set_per_machine(name, parameter, cover.largest_loss_kw[name], inputs.state.assets[name])
