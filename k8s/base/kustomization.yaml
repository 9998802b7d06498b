# The Services are headless, so that gRPC clients see every replica and balance among them.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources: [forward.yaml, splitting.yaml, inversion.yaml, storage.yaml, ray.yaml, network-policies.yaml]
configMapGenerator:
  - name: birefringe
    literals:
      - BIREFRINGE_HOST=0.0.0.0
      - BIREFRINGE_PORT=50051
      - BIREFRINGE_HEALTH_PORT=50052
      - BIREFRINGE_METRICS_PORT=9090
      - BIREFRINGE_STORAGE=storage:50051
      - BIREFRINGE_FORWARD=forward:50051
      - BIREFRINGE_SPLITTING=splitting:50051
      - BIREFRINGE_TOKEN_FILE=/secrets/tokens/clients
      - BIREFRINGE_SERVICE_TOKEN_FILE=/secrets/tokens/services
      - BIREFRINGE_THREADS=2
      - BIREFRINGE_SLOTS=2
      - BIREFRINGE_DRAIN_SECONDS=15
patches:
  - path: patches/every-service.yaml
    target: {kind: Deployment}
  - path: patches/compute-service.yaml
    target: {kind: Deployment, labelSelector: birefringe/role=compute}
