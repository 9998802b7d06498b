apiVersion: v1
kind: Namespace
metadata:
  name: birefringe-dev
  labels: {pod-security.kubernetes.io/enforce: restricted}
