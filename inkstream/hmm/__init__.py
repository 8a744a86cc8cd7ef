"""The engine that every HMM system shares. `docs/architecture.md` has its mathematics."""
