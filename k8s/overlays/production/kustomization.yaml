# Two or more of everything, TLS, and scaling on each service's queue.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
namespace: birefringe
resources: [namespace.yaml, ../../base]
images:
  - {name: birefringe, newName: birefringe, newTag: 0.1.0}  # name the image as you pushed it
replicas:
  - {name: storage, count: 2}
configMapGenerator:
  - name: birefringe
    behavior: merge
    literals:
      - BIREFRINGE_TLS_CERT=/secrets/tls/tls.crt
      - BIREFRINGE_TLS_KEY=/secrets/tls/tls.key
      - BIREFRINGE_TLS_CA=/secrets/tls/ca.crt
patches:
  - path: every-service.yaml
    target: {kind: Deployment}
  - target: {kind: HorizontalPodAutoscaler}
    patch: |-
      - {op: replace, path: /spec/minReplicas, value: 2}
      - {op: replace, path: /spec/maxReplicas, value: 20}
      - op: add
        path: /spec/metrics/-
        value:
          type: External
          external:
            metric: {name: birefringe_operations_pending, selector: {matchLabels: {service: its-own-name}}}
            target: {type: AverageValue, averageValue: "2"}  # BIREFRINGE_SLOTS
  - target: {kind: RayCluster}
    patch: |-
      - {op: replace, path: /spec/workerGroupSpecs/0/minReplicas, value: 1}
      - {op: replace, path: /spec/workerGroupSpecs/0/maxReplicas, value: 64}
replacements:
  - source: {kind: Service, name: forward}
    targets:
      - select: {kind: HorizontalPodAutoscaler, name: forward}
        fieldPaths: [spec.metrics.1.external.metric.selector.matchLabels.service]
  - source: {kind: Service, name: splitting}
    targets:
      - select: {kind: HorizontalPodAutoscaler, name: splitting}
        fieldPaths: [spec.metrics.1.external.metric.selector.matchLabels.service]
  - source: {kind: Service, name: inversion}
    targets:
      - select: {kind: HorizontalPodAutoscaler, name: inversion}
        fieldPaths: [spec.metrics.1.external.metric.selector.matchLabels.service]
