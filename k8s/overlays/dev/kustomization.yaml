# Small, and with no outside stores: storage keeps SQLite and its blobs on a volume.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
namespace: birefringe-dev
resources: [namespace.yaml, volume.yaml, ../../base]
patches:
  - path: storage-on-volume.yaml
  - target: {kind: Deployment}
    patch: |-
      - {op: replace, path: /spec/template/spec/containers/0/resources/requests, value: {cpu: 100m, memory: 512Mi}}
  - target: {kind: HorizontalPodAutoscaler}
    patch: |-
      - {op: replace, path: /spec/maxReplicas, value: 2}
  - target: {kind: RayCluster}
    patch: |-
      - {op: replace, path: /spec/workerGroupSpecs/0/maxReplicas, value: 2}
      - op: replace
        path: /spec/workerGroupSpecs/0/template/spec/containers/0/resources
        value: {requests: {cpu: "1", memory: 3Gi}, limits: {cpu: "1", memory: 3Gi}}
