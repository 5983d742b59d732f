"""The same circuit by plain nodal analysis, sharing no code with the solver."""

import numpy as np
from scipy import sparse


class Nodal:
    """A node for each distinct place. Wayside stores are left out."""

    def __init__(self, network, up, position_m, power_kw):
        self.network, self.power_w = network, 1000 * power_kw
        sites_m = [site.position_m for site in network.substations]
        nodes = {("tie", at_m): node for node, at_m in enumerate(dict.fromkeys(sites_m))}
        self.site_nodes = np.array([nodes["tie", at_m] for at_m in sites_m])
        places = [
            ("tie" if ("tie", at_m) in nodes else is_up, at_m)
            for is_up, at_m in zip(up.tolist(), position_m.tolist(), strict=True)
        ]
        self.train_nodes = np.array([nodes.setdefault(key, len(nodes)) for key in places], int)
        self.size = len(nodes)
        rows, columns, values = [], [], []
        for track in (True, False):
            along = sorted((at_m, node) for (on, at_m), node in nodes.items() if on != (not track))
            at_m, chain = map(np.array, zip(*along, strict=True))
            link_s = 1000 / (network.track_ohm_per_km * np.diff(at_m))
            near, far = chain[:-1], chain[1:]
            rows += [near, far, near, far]
            columns += [near, far, far, near]
            values += [link_s, link_s, -link_s, -link_s]
        entries = np.concatenate(values), (np.concatenate(rows), np.concatenate(columns))
        self.tracks_s = sparse.csc_matrix(entries, shape=(self.size, self.size))

    def trains_a(self, v):
        """The current that trains take from each node."""
        network, train_v = self.network, v[self.train_nodes]
        drawing = np.interp(train_v, [network.traction_cutoff_v, network.traction_full_v], [0, 1])
        giving = np.interp(train_v, [network.regen_full_v, network.regen_cutoff_v], [1, 0])
        current_a = self.power_w * np.where(self.power_w > 0, drawing, giving) / train_v
        return np.bincount(self.train_nodes, current_a, self.size)

    def surplus_a(self, v):
        """The current that flows into each node and has nowhere to go."""
        surplus_a = -(self.tracks_s @ v) - self.trains_a(v)
        for site, node in zip(self.network.substations, self.site_nodes, strict=True):
            if site.in_service and site.no_load_v:
                surplus_a[node] += max(0, site.no_load_v - v[node]) / site.internal_ohm
            for on_v, ohm, max_kw in (
                (site.inverter_on_v, site.inverter_ohm, site.inverter_max_kw),
                (site.resistor_on_v, site.resistor_ohm, site.resistor_max_kw),
            ):
                if site.in_service and on_v:
                    most_a = 1000 * (max_kw or np.inf) / v[node]
                    surplus_a[node] -= min(max(0, v[node] - on_v) / ohm, most_a)
        return surplus_a

    def voltages(self, flow):
        v = np.empty(self.size)
        v[self.train_nodes], v[self.site_nodes] = flow.train_v, flow.substation_v
        return v
