"""A connection to a larger grid."""

from grid.site import Connection
from simulator.physics.base import Model, Order, Rank, Span


class ConnectionModel(Model[Connection]):
    def offer(self, order: Order, span: Span) -> None:
        lowest_kw = -order.running * self.site.export_max_kw(self.asset)
        highest_kw = order.running * self.asset.import_limit_kw
        self.port.offer(*self.within(order, lowest_kw, highest_kw), Rank.GRID, Rank.GRID)
