"""FIX orders sequenced, matched and acknowledged by the default cluster, against QuickFIX."""

from statistics import median

from gateway.client import Client
from ops.bench import fix_client, quickfix_acceptor
from ops.bench.sizes import Figures, Sizes
from ops.load.firms import read_firm_files
from ops.load.runner import load_firms, throwaway_target


def measure(sizes: Sizes) -> Figures:
    ours, theirs = [], []
    with throwaway_target(load_firms(1)) as target:
        [firm] = read_firm_files(target).values()
        with Client.from_file(target.operator_file) as operator:
            operator.send({"type": "list", "symbol": fix_client.SYMBOL, "tick": "penny_all"})
            operator.send({"type": "open", "underlying": "XYZ"})
        for number in range(sizes.rounds):
            theirs.append(quickfix_acceptor.orders_per_s(sizes.fix_orders))
            ours.append(fix_client.orders_per_s(firm.order_entry, sizes.fix_orders, f"{number}-"))
    return {
        "orders_per_s": median(ours),
        "quickfix_orders_per_s": median(theirs),
        "fix_vs_quickfix": median(ours) / median(theirs),
    }
