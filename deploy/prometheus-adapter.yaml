# Helm values for prometheus-adapter. They give the production autoscalers their metric.
rules:
  external:
    - seriesQuery: "birefringe:operations_pending"
      resources: {namespaced: false}
      name: {as: birefringe_operations_pending}
      metricsQuery: max by (service) (<<.Series>>{<<.LabelMatchers>>})
