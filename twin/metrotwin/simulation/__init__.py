"""The SimPy twin: trains, signalling, substations and the energy ledger."""
