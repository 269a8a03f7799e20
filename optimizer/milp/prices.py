"""What energy is worth on each bus, and what falling short costs."""

import math
from collections.abc import Mapping

from grid.arrays import Floats
from grid.site import Connection, Converter, Site, signal_key
from grid.site.model import ELECTRICITY

# Prices of shortfalls, in multiples of the site's dearest energy. The first step gives up reserve only if it must, and
# sheds load only if that is not enough; these weigh the ways of falling short against each other.
CUSHION_SHORT = 0.3  # for each kWh and hour
LATER_RESERVE_SHORT = 3.0
OUTSIDE_LEVELS = 3.0
NEAR_RESERVE_SHORT = 30.0
ENERGY_SHORT = 100.0
VENTED = 100.0
SURPLUS = 300.0
LATER_UNFED = 400.0
UNPOWERED = 900.0
SHED = 1000.0
UNFUELLED = 40 * SHED
TIE_BREAK = 2e-6

# Costs at the far end of the horizon count this much less, so that fuel is burnt when it is needed and not on the
# strength of a forecast. Not so where machines are optional: it would be one more reason to put off their start.
DISCOUNT = 0.02

# Energy left in store is worth a little less than the fuel that it will save, so that a store takes a surplus, gives
# before fuel is burnt, and is not filled from fuel for its own sake.
STORED_SHARE = 0.9


def full_load_price(machine: Converter) -> float:
    """The cost per kWh at `bus`, without fuel from another bus."""
    return machine.cost_per_h(1, machine.max_kw) / machine.max_kw if machine.max_kw else 0.0


class Prices:
    """Marginal prices of a site, from its machines and the present prices of its connections."""

    def __init__(self, site: Site) -> None:
        self._site = site
        self._machines = [machine for machine in site.of_kind(Converter).values() if machine.count and machine.max_kw]
        self._connections = site.of_kind(Connection)
        self._dearest_machine = max((abs(full_load_price(machine)) for machine in self._machines), default=0.0)
        self._fixed_worth: dict[str, float] | None = None

    def dearest(self, values: Mapping[str, Floats]) -> float:
        """The scale of all prices. It moves in powers of four, so that a changing tariff rarely needs a new model."""
        keys = (signal_key(name, key) for name in self._connections for key in ("import_price", "export_price"))
        tariff = max((float(abs(values[key]).max()) for key in keys), default=0.0)
        return max(self._dearest_machine, 4.0 ** math.ceil(math.log(tariff, 4)) if tariff else 0.0) or 1.0

    def worth(self, values: Mapping[str, Floats]) -> Mapping[str, float]:
        """By bus, the value of one more kWh in store."""
        if self._connections or self._fixed_worth is None:
            prices = self._by_carrier(values)
            least = 0.01 * self.dearest(values)  # even with nothing to save, keeping a surplus beats wasting it
            self._fixed_worth = {
                bus: STORED_SHARE * max(prices.get(carrier, 0.0), least) for bus, carrier in self._site.buses.items()
            }
        return self._fixed_worth

    def _by_carrier(self, values: Mapping[str, Floats]) -> dict[str, float]:
        """The cheapest supply of each carrier that costs anything, or what the carrier saves elsewhere if less."""
        carrier = self._site.buses
        prices: dict[str, float] = {}

        def offer(bus: str, price: float) -> None:
            if price > 0:
                prices[carrier[bus]] = min(price, prices.get(carrier[bus], math.inf))

        for name, connection in self._connections.items():
            offer(connection.bus, float(values[signal_key(name, "import_price")].min()))
        for machine in self._machines:
            if not (machine.input or machine.output):
                offer(machine.bus, full_load_price(machine))
        bought = set(prices)
        for bus, price in self._cogenerated(values, prices):
            offer(bus, max(price, TIE_BREAK))  # where the power pays for all, heat is as good as free
        conversions = [_conversion(machine) for machine in self._machines if machine.input or machine.output]
        for source, product, efficiency, cost in conversions:
            if carrier[source] in bought:
                offer(product, prices[carrier[source]] / efficiency + cost)
        prices.setdefault(ELECTRICITY, 0.1 * self.dearest(values))  # where nothing is bought, a nominal price
        for source, product, efficiency, cost in conversions:
            if carrier[source] not in bought and carrier[product] in prices:
                offer(source, (prices[carrier[product]] - cost) * efficiency)
        return prices

    def _cogenerated(self, values: Mapping[str, Floats], bought: Mapping[str, float]) -> list[tuple[str, float]]:
        """The bus and the price of heat from each engine whose power can be sold, net of the best price for that."""
        carrier, offers = self._site.buses, []
        for machine in self._machines:
            if not (machine.heat and machine.heat.ratio) or machine.output:
                continue
            fuel_price = bought.get(carrier[machine.input], math.inf) if machine.input else 0.0
            cost = full_load_price(machine) + fuel_price * machine.far_side_kw(machine.max_kw) / machine.max_kw
            for name, connection in self._connections.items():
                if carrier[connection.bus] == carrier[machine.bus] and self._site.export_max_kw(connection):
                    sold = float(values[signal_key(name, "export_price")].max())
                    offers.append((machine.heat.bus, (cost - sold) / machine.heat.ratio))
        return [offer for offer in offers if offer[1] < math.inf]


def _conversion(machine: Converter) -> tuple[str, str, float, float]:
    """The source bus, the product's bus, the efficiency, and the machine's own cost per kWh of product."""
    ratio = machine.far_side_kw(machine.max_kw) / machine.max_kw
    if machine.output:
        return machine.bus, machine.output, ratio, full_load_price(machine) / ratio
    return machine.input or "", machine.bus, 1 / ratio, full_load_price(machine)
