"""The Prometheus metrics of this process."""

from prometheus_client import Counter, Gauge, Histogram, disable_created_metrics

disable_created_metrics()

RPCS = Counter("birefringe_rpcs_total", "Calls answered.", ["service", "method", "code"])
RPC_SECONDS = Histogram(
    "birefringe_rpc_seconds",
    "Time to answer a call.",
    ["service", "method"],
    buckets=(0.005, 0.025, 0.1, 0.25, 1, 2.5, 10, 60, 300),
)
THROUGHPUT = {
    "models": Counter("birefringe_models_total", "Earth models evaluated.", ["service"]),
    "traces": Counter("birefringe_traces_total", "Traces measured, processed or made.", ["service"]),
}
SLOTS = Gauge("birefringe_slots", "Operations that this replica can run at once.", ["service"])
SLOTS_BUSY = Gauge("birefringe_slots_busy", "Operations that this replica is running.", ["service"])
OPERATION_SECONDS = Histogram(
    "birefringe_operation_seconds",
    "Time that this replica spent on an operation.",
    ["service", "method"],
    buckets=(1, 5, 15, 60, 300, 900, 3600, 14400),
)

# Storage alone reports these. Every replica of it gives the same gauges, so take their maximum.
OPERATIONS = Counter("birefringe_operations_total", "Operations ended.", ["service", "method", "state"])
QUEUE_DEPTH = Gauge("birefringe_queue_depth", "Operations waiting for a replica.", ["service"])
OPERATIONS_LEASED = Gauge("birefringe_operations_running", "Operations leased to any replica.", ["service"])
